"""`streamproc evaluate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click
from tqdm import tqdm

from streamproc.cli.options import PATH
from streamproc.cli.outputs import check_outputs
from streamproc.config import load_config
from streamproc.errors import InputError
from streamproc.methods.registry import METHOD_NAMES
from streamproc.simulation import load_scenario
from streamproc.text.printable import printable

if TYPE_CHECKING:
    from streamproc.studies.study import Study

MAX_RUNS = 100_000
_ENDINGS = (".csv", ".png", "-patterns.png")


@click.command("evaluate")
@click.argument("files", metavar="[CONFIG SCENARIO]", nargs=-1, type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write the results.")
@click.option("--study", "names", multiple=True, help="Only this study; may be repeated.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(METHOD_NAMES, case_sensitive=False),
    help="Only this method; may be repeated.",
)
@click.option("--runs", type=click.IntRange(1, MAX_RUNS), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), help="[default: the scenario's, or 0]")
@click.option(
    "--blocks",
    type=click.IntRange(1),
    help="Blocks of SCENARIO in a run, of which the last is scored.  [default: 1]",
)
@click.option(
    "--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a CONFIG key."
)
@click.option("--workers", type=click.IntRange(1, 1024), help="[default: one for each core]")
@click.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
@click.option("--force", is_flag=True, help="Replace earlier results.")
def command(
    files: tuple[Path, ...],
    out: Path,
    names: tuple[str, ...],
    methods: tuple[str, ...],
    runs: int,
    seed: int | None,
    blocks: int | None,
    overrides: tuple[str, ...],
    workers: int | None,
    dask: str | None,
    force: bool,
) -> None:
    """Compare the methods by Monte Carlo runs, and write CSV files and plots.

    Without CONFIG and SCENARIO, the studies are the paper's examples and their extensions.
    """
    from streamproc.studies import executors, figures, tabulation
    from streamproc.studies.evaluation import evaluate

    if dask is not None and workers is not None:
        raise InputError("--workers is for local processes; a Dask cluster has its own")
    studies = _chosen(_studies(files, overrides, blocks), names)
    if seed is not None:
        studies = [replace(study, scenario=study.scenario.updated(seed=seed)) for study in studies]
    paths = {study.name: [out / f"{study.name}{end}" for end in _ENDINGS] for study in studies}
    reads = [(study.config, study.scenario) for study in studies]
    check_outputs([path for group in paths.values() for path in group], force, reads)
    out.mkdir(parents=True, exist_ok=True)

    methods, results = tuple(dict.fromkeys(methods)) or METHOD_NAMES, []
    with (
        executors.local_processes(workers)
        if dask is None
        else executors.dask_cluster(dask) as pool,
        tqdm(total=runs * len(studies), unit=" runs", disable=None) as bar,
    ):
        for result in evaluate(studies, methods, runs, pool, bar.update):
            table, curves, patterns = paths[result.study.name]
            table.write_text(tabulation.result_csv(result), encoding="utf-8")
            figures.draw_curves(result).savefig(curves)
            figures.draw_patterns(result).savefig(patterns)
            results.append(result)
    click.echo("\n".join(tabulation.summary(results)))
    click.echo(f"\nWrote a CSV file and two plots for each study to {printable(str(out))}.")


def _studies(
    files: tuple[Path, ...], overrides: tuple[str, ...], blocks: int | None
) -> list["Study"]:
    from streamproc.studies.catalogue import builtin_studies, scenario_studies

    if not (files or overrides or blocks):
        return builtin_studies()
    if len(files) != 2:
        raise InputError("a study of your own, --set and --blocks need both CONFIG and SCENARIO")
    config = load_config(files[0], overrides)
    scenario = load_scenario(files[1], config)
    return scenario_studies(config, scenario, blocks or 1)


def _chosen(studies: list["Study"], names: tuple[str, ...]) -> list["Study"]:
    offered = [study.name for study in studies]
    wanted = [name.lower() for name in names] or offered
    if unknown := [name for name in wanted if name not in offered]:
        raise InputError(f"--study {unknown[0]}: choose from {', '.join(offered)}")
    return [study for study in studies if study.name in wanted]

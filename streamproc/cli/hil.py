"""`streamproc hil`."""

from functools import partial
from pathlib import Path

import click

from streamproc.cli.options import PATH, with_config
from streamproc.cli.replay import flat_out_option
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.rig.daemons import own_daemon, running_daemon
from streamproc.rig.hil import run_hil
from streamproc.rig.junit import junit_xml
from streamproc.rig.replay import describe_tally
from streamproc.simulation import Simulation, load_scenario
from streamproc.text.printable import printable

_JUNIT, _REPORT = "junit.xml", "report.html"


class _ClearingCommand(click.Command):
    """Removes an earlier verdict first, so that no error can leave a pass for CI to find."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing and not set(args) & set(ctx.help_option_names):
            lenient = self.make_context(
                None, list(args), resilient_parsing=True, ignore_unknown_options=True
            )
            if (out := lenient.params.get("out")) and Path(out).is_dir():
                for name in (_JUNIT, _REPORT):
                    Path(out, name).unlink(missing_ok=True)
        return super().parse_args(ctx, args)


@click.command("hil", cls=_ClearingCommand)
@with_config
@click.argument("scenario_path", metavar="SCENARIO", type=PATH)
@click.option(
    "--out",
    type=PATH,
    required=True,
    metavar="DIR",
    help="Where to write junit.xml and report.html, after removing earlier ones.",
)
@click.option("--running", is_flag=True, help="Use the daemon at CONFIG's endpoints; start none.")
@flat_out_option
def command(config: Config, scenario_path: Path, out: Path, running: bool, flat_out: bool) -> int:
    """Judge a daemon against SCENARIO's limits. Exits 0 for a pass and 1 for a fail."""
    from streamproc.rig.report import report_html

    scenario = load_scenario(scenario_path, config)
    if not scenario.limits.any_set:
        raise InputError(f"{scenario_path}: no [limits] to judge by, such as sinr_loss_db = 2")
    simulation = Simulation(config, scenario)
    out.mkdir(parents=True, exist_ok=True)
    daemon = running_daemon if running else own_daemon
    with daemon(config, partial(click.echo, err=True)) as link:
        run = run_hil(link, simulation, scenario.title or scenario_path.name, not flat_out)
    click.echo("\n".join(describe_tally(run.tally)) + "\n")
    if run.card.remark:
        click.echo(run.card.remark + "\n")
    for check in run.verdict.checks:
        click.echo(printable(f"{check.outcome.upper():8}{check.name}: {check}"))
    (out / _REPORT).write_text(report_html(run), encoding="utf-8")
    (out / _JUNIT).write_bytes(junit_xml(run))
    outcome = "Passed" if run.verdict.passed else "Failed"
    click.echo(f"\n{outcome}. See {printable(str(out / _REPORT))}")
    return 0 if run.verdict.passed else 1

"""`streamproc mcm`: build, check and show coupling tables."""

import cmath
import re
from pathlib import Path

import click

from streamproc.cli.options import PATH, with_config
from streamproc.cli.outputs import check_outputs
from streamproc.config import Config
from streamproc.config.documents import validate
from streamproc.errors import InputError
from streamproc.tables import building, open_table, survey
from streamproc.tables.index import INDEX_NAME, Index, State, settings_in
from streamproc.tables.loading import LoadedTable, load_table
from streamproc.text.printable import printable
from streamproc.text.units import METRES

_force = click.option("--force", is_flag=True, help="Replace the output file if it exists.")
_table = click.argument("table", required=False)


@click.group()
def command() -> None:
    """Build, check and show tables of mutual coupling matrices."""


def _parse_load(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        load = complex(re.sub(r"\s|ohms?$|ω$", "", text.lower()).replace("i", "j"))
    except ValueError:
        load = cmath.nan
    if not cmath.isfinite(load):
        raise click.BadParameter(f"{text!r} is not an impedance such as 50 or 50-10j")
    return [load.real, load.imag]


def _parse_ports(_: click.Context, __: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else building.parse_ports(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


@command.command()
@with_config
@click.argument("folder", type=PATH)
@click.option("--states", type=PATH, help="A CSV file with the columns file, R1 and R2.")
@click.option("--pattern", help="Where file names hold the ACPs: 'wing_{R1}_{R2}.s23p'.")
@click.option(
    "--unit",
    type=click.Choice(list(METRES), case_sensitive=False),
    help="The unit of the wing's radii, where the CSV file gives none.  [default: m]",
)
@click.option(
    "--ports",
    metavar="LIST",
    callback=_parse_ports,
    help="The port of each channel, counted from 1: '10-1,11-23'.",
)
@click.option(
    "--load-ohm",
    metavar="OHMS",
    callback=_parse_load,
    help="The receivers' impedance: 50, or 50-10j.  [default: the conjugate match]",
)
@click.option(
    "--matrix",
    type=click.Choice(["c", "z"], case_sensitive=False),
    help="What .npy files, and matrices not called C or Z, hold.",
)
@click.option("--out", type=PATH, help=f"The index to write.  [default: FOLDER/{INDEX_NAME}]")
@_force
def build(
    config: Config,
    folder: Path,
    states: Path | None,
    pattern: str | None,
    unit: str | None,
    out: Path | None,
    force: bool,
    **index_keys: object,
) -> None:
    """Check the exports in FOLDER against CONFIG's array, and write their index."""
    out = out or folder
    out = out / INDEX_NAME if out.is_dir() or not out.suffix else out
    found = _find_states(config, folder, states, pattern, unit)
    exports = [folder / name for name in building.find_exports(folder)]
    # The config's own table is not read, and may well be the one to replace.
    bare = config.updated(coupling={"table": "none"})
    check_outputs([out], force, bare, states, exports, [s.path_from(folder) for s in found])
    given = {key: value for key, value in index_keys.items() if value is not None}
    try:
        index = validate(Index, {**_kept(out, given), **given, "state": found})
    except InputError as error:
        raise InputError(f"{out}: {error}") from None
    _report(config, load_table(index, folder, config.array.build(), states or folder))
    index = index.model_copy(update={"state": building.moved(found, folder, out.parent)})
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(index.to_toml(), encoding="utf-8")
    click.echo(f"Wrote {printable(str(out))}; name it as coupling.table in the config.")


@command.command()
@with_config
@_table
@click.option("--strict", is_flag=True, help="Exit with status 1 if there are warnings.")
def check(config: Config, table: str | None, strict: bool) -> int:
    """Read TABLE, by default CONFIG's own, as the daemon would, and report on it."""
    loaded = _open(config, table)
    _report(config, loaded)
    return int(strict and bool(loaded.warnings))


@command.command()
@with_config
@_table
@click.option("--out", type=PATH, default="table.png", help="A .png, .svg or .pdf file to write.")
@_force
def show(config: Config, table: str | None, out: Path, force: bool) -> None:
    """Draw TABLE's coverage, |C| and the differences between neighbouring entries."""
    from streamproc.pictures.table import draw_table

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--out {out}: should end in .png, .svg or .pdf")
    check_outputs([out], force, config)
    loaded = _open(config, table)
    _report(config, loaded)
    unit = " (m)" if config.array.geometry == "two-ring" else ""
    labels = [name + unit for name in building.acp_names(config.array)]
    out.parent.mkdir(parents=True, exist_ok=True)
    draw_table(loaded.table, config.array.build(), labels).savefig(out)
    click.echo(f"Wrote {printable(str(out))}")


def _find_states(
    config: Config, folder: Path, sheet: Path | None, pattern: str | None, unit: str | None
) -> list[State]:
    exports = building.find_exports(folder)
    if unit and config.array.geometry != "two-ring":
        raise InputError("--unit is for the wing's radii; give other ACPs in the config's unit")
    if sheet and not pattern:
        states = building.states_from_sheet(sheet, folder, config.array, unit)
    elif pattern and not sheet:
        states = building.states_from_names(pattern, folder, config.array, unit)
    elif config.array.geometry != "fixed" or sheet:
        raise InputError("give the files' ACPs with either --states or --pattern")
    elif len(exports) == 1:
        states = [State(file=exports[0])]
    else:
        raise InputError(
            f"{folder}: a fixed array takes one file, and there are {len(exports)}; "
            "--pattern NAME picks one"
        )
    for file in sorted(set(exports) - {state.file for state in states}):
        _warn(f"{folder / file}: left out, as {sheet or 'the pattern'} does not name it")
    return states


def _open(config: Config, table: str | None) -> LoadedTable:
    table = table or config.coupling.table
    table = table.lower() if table.lower() in ("none", "builtin") else table
    if table == "none":
        raise InputError('coupling.table is "none"; name a table after the config')
    return open_table(table, config.array.build())


def _report(config: Config, loaded: LoadedTable) -> None:
    for warning in loaded.warnings:
        _warn(warning)
    if loaded.description:
        click.echo(printable(loaded.description))
    names = building.acp_names(config.array)
    for line in survey.describe(loaded.table, config.array.build(), names):
        click.echo(printable(line))


def _warn(text: str) -> None:
    click.echo(f"warning: {printable(text)}", err=True)


def _kept(index: Path, given: dict[str, object]) -> dict[str, object]:
    """The settings of the index that is to be replaced, but for those given anew."""
    if not index.exists():
        return {}
    try:
        settings = settings_in(index)
    except InputError as error:
        _warn(f"{error}; so none of its ports, load_ohm or description can be kept")
        return {}
    if settings is None:
        raise InputError(f"{index}: not an index, so --force leaves it alone")
    kept = {key: value for key, value in settings.items() if key not in given}
    if kept:
        click.echo(printable(f"Keeping {', '.join(kept)} from {index}."))
    return kept

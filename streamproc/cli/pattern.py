"""`streamproc pattern`: check and show the elements' patterns."""

from dataclasses import replace
from pathlib import Path

import click

from streamproc.array.geometry import Geometry
from streamproc.cli.options import PATH, with_config
from streamproc.cli.outputs import check_outputs
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.patterns.suitability import open_patterns
from streamproc.patterns.survey import describe
from streamproc.text.printable import printable

_files = click.argument("files", nargs=-1, type=PATH)


@click.group()
def command() -> None:
    """Check and show the elements' patterns."""


@command.command()
@with_config
@_files
@click.option("--strict", is_flag=True, help="Exit with status 1 if there are warnings.")
def check(config: Config, files: tuple[Path, ...], strict: bool) -> int:
    """Read FILES, by default CONFIG's own, as the daemon would, and report on them."""
    _, warnings = _report(config, files)
    return int(strict and bool(warnings))


@command.command()
@with_config
@_files
@click.option("--out", type=PATH, default="patterns.png", help="A .png, .svg or .pdf to write.")
@click.option("--force", is_flag=True, help="Replace the output file if it exists.")
def show(config: Config, files: tuple[Path, ...], out: Path, force: bool) -> None:
    """Draw the patterns in FILES, by default CONFIG's own, and how the elements differ."""
    from streamproc.pictures.patterns import draw_patterns

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--out {out}: should end in .png, .svg or .pdf")
    check_outputs([out], force, config)
    geometry, _ = _report(config, files)
    sky, look = config.scene.skies(geometry)[0], config.scene.look_directions()[:, 0]
    out.parent.mkdir(parents=True, exist_ok=True)
    draw_patterns(geometry, sky, look).savefig(out)
    click.echo(f"Wrote {printable(str(out))}")


def _report(config: Config, files: tuple[Path, ...]) -> tuple[Geometry, list[str]]:
    if files:
        config = config.updated(pattern={"files": list(files), "cosine_exponent": None})
    geometry = config.array.build(config.pattern)
    if config.pattern.files is None:
        if not geometry.cosine_exponent:
            raise InputError("the config's elements are isotropic; name pattern files after it")
        click.echo(f"Patterns: cos^{geometry.cosine_exponent:g} of the angle from each boresight")
        return geometry, []
    patterns = open_patterns(config, geometry)
    for warning in patterns.warnings:
        click.echo(f"warning: {printable(warning)}", err=True)
    for line in describe(patterns, config, geometry):
        click.echo(printable(line))
    return replace(geometry, table=patterns.table), patterns.warnings

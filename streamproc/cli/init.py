"""`streamproc init`."""

import shlex
from pathlib import Path

import click

from streamproc import templates
from streamproc.cli.options import PATH
from streamproc.errors import InputError
from streamproc.text.printable import printable


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
def command(folder: Path) -> None:
    """Write an example config.toml and scenario.toml into DIR."""
    copies = {folder / source.name: source for source in (templates.CONFIG, templates.SCENARIO)}
    for path in copies:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists, so nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, source in copies.items():
        with path.open("xb") as file:
            file.write(source.read_bytes())
    config, scenario = (printable(shlex.quote(str(path))) for path in copies)
    click.echo(
        f"Wrote {config} and {scenario}. Start the daemon, and feed it from another terminal:\n\n"
        f"  streamproc run {config}\n"
        f"  streamproc replay {config} {scenario}"
    )

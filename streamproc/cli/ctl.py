"""`streamproc ctl`."""

import json
from pathlib import Path
from typing import Any

import click

from streamproc.cli.options import with_config
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.transport.client import Link

_FILE_KEYS = {"reload": "table", "calibrate": "calibration"}


@click.command("ctl")
@with_config
@click.argument(
    "action", type=click.Choice(["status", "steer", "reload", "calibrate"]), default="status"
)
@click.argument("file", required=False)
@click.option("--look", type=float, metavar="DEG", help="steer: the new look direction.")
@click.option("--elevation", type=float, metavar="DEG", help="steer: the new look elevation.")
@click.option("--beam", metavar="NAME", help="steer: a further beam, in place of the main one.")
@click.option(
    "--interferers", metavar="DEG,DEG,…", help='steer: the new interferer hints; "" for none.'
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the reply.",
)
def command(
    config: Config,
    action: str,
    file: str | None,
    look: float | None,
    elevation: float | None,
    beam: str | None,
    interferers: str | None,
    timeout: float,
) -> None:
    """Send a running daemon a command, and print its reply as JSON.

    \b
    streamproc ctl config.toml status
    streamproc ctl config.toml steer --look 12 --interferers=-20,35
    streamproc ctl config.toml reload [TABLE]
    streamproc ctl config.toml calibrate [CALIBRATION]
    """
    if action not in _FILE_KEYS and file is not None:
        raise InputError(f"{action} takes no argument, got {file!r}; see --help")
    aim = {"look_deg": look, "look_elevation_deg": elevation, "beam": beam}
    arguments: dict[str, Any] = {key: value for key, value in aim.items() if value is not None}
    if (action == "steer") == (not arguments and interferers is None):
        raise InputError(
            "steer, and only steer, takes --look, --elevation, --interferers or --beam"
        )
    if interferers is not None:
        arguments["interferers_deg"] = _angles(interferers)
    if file is not None:
        # The daemon has a working folder of its own.
        arguments[_FILE_KEYS[action]] = str(Path(file).absolute()) if Path(file).exists() else file
    with Link(config) as link:
        click.echo(json.dumps(link.command(action, timeout, **arguments), indent=2))


def _angles(text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip("[]").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--interferers: expected angles such as -20,35, got {text!r}") from None

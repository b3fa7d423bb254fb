"""`streamproc record`."""

import math
import signal
from pathlib import Path

import click

from streamproc.cli.logs import log_to_stderr
from streamproc.cli.options import PATH, with_config
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.rig.recorder import record
from streamproc.text.printable import printable


@click.command("record")
@with_config
@click.option("--out", type=PATH, required=True, metavar="DIR", help="A new or empty directory.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop this long after the first block.",
)
@click.option("--blocks", type=click.IntRange(1), metavar="COUNT", help="Stop after so many.")
def command(config: Config, out: Path, seconds: float | None, blocks: int | None) -> None:
    """Save a running daemon's snapshots, telemetry and weights as SigMF.

    It ends on Ctrl-C or SIGTERM, at a limit, or when the daemon stops.
    """
    log_to_stderr()
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        tally = record(config, out, lambda: bool(signals), seconds or math.inf, blocks or math.inf)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; any blocks so far are kept") from None
    click.echo(
        f"{printable(str(out))}: {tally.snapshots} snapshots in {tally.blocks} blocks, "
        f"{tally.blocks_missing} blocks missing, {tally.telemetry} telemetry samples, "
        f"{tally.weights} weights"
    )

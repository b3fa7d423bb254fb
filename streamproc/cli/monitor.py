"""`streamproc monitor`."""

import contextlib
import signal

import click

from streamproc.cli.options import with_config
from streamproc.config import Config
from streamproc.rig.monitor.board import Board
from streamproc.rig.monitor.server import serving, watch
from streamproc.transport.client import Link


@click.command("monitor")
@with_config
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8550,
    show_default=True,
    help="The page's port on 127.0.0.1; 0 takes any free one.",
)
def command(config: Config, port: int) -> None:
    """Serve a live page that shows what the daemon is doing, until Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    board = Board(config)
    with contextlib.suppress(KeyboardInterrupt), Link(config) as link, serving(board, port) as url:
        click.echo(f"Open {url}")
        watch(link, board)

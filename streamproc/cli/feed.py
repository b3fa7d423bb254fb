"""`streamproc feed`."""

import signal

import click

from streamproc.cli.logs import log_to_stderr
from streamproc.cli.options import with_config
from streamproc.config import Config
from streamproc.rig.feed.forwarding import Feed
from streamproc.text.printable import printable


@click.command("feed")
@with_config
@click.argument("urls", metavar="URL...", nargs=-1, required=True)
@click.option(
    "--block",
    "block_snapshots",
    type=click.IntRange(min=1),
    metavar="SNAPSHOTS",
    help="The block length.  [default: about a millisecond, and at least 1024]",
)
def command(config: Config, urls: tuple[str, ...], block_snapshots: int | None) -> None:
    """Stream a live radio and autopilot to a daemon, until Ctrl-C or SIGTERM.

    \b
    kraken://HOST[:PORT]    connect to a KrakenSDR's Heimdall server
    difi://ADDRESS:PORT     listen for DIFI (VITA 49.2) packets, a stream for each channel
    mavlink://ADDRESS:PORT  listen for an autopilot's attitude and named values
    """
    log_to_stderr()
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    feed = Feed(config, urls, block_snapshots)
    feed.run(lambda: bool(signals))
    for line in feed.summary():
        click.echo(printable(line))

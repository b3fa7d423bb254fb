"""`streamproc run`."""

import click

from streamproc.cli.logs import log_to_stderr
from streamproc.cli.options import with_config
from streamproc.config import Config
from streamproc.daemon.service import serve


@click.command("run")
@with_config
def command(config: Config) -> None:
    """Run the daemon until Ctrl-C or SIGTERM."""
    log_to_stderr()
    serve(config)

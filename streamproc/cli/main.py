"""The entry point. Subcommands load on demand, so that each starts quickly."""

import importlib
import io
import os
import sys

import click

from streamproc.errors import InputError
from streamproc.text.printable import printable

# Each is a module of this package that defines `command`.
COMMANDS = (
    "demo", "init", "calibrate", "run", "replay", "feed", "ctl", "process", "record", "hil",
    "monitor", "mcm", "pattern", "evaluate", "keys",
)  # fmt: skip


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"streamproc.cli.{cmd_name}").command
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamproc")
def streamproc() -> None:
    """Real-time adaptive beamforming for antenna arrays that change shape."""


def main() -> None:
    # Our matrices are small: BLAS threads would only fight the stream for cores. This must
    # happen before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy console lacks some of our symbols
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(streamproc.main(prog_name="streamproc", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.Abort:
        sys.exit(130)
    except click.ClickException as error:
        _report(error.format_message())
    except (InputError, OSError) as error:
        _report(str(error))
    sys.exit(2)


def _report(cause: str) -> None:
    click.echo(f"streamproc: {printable(cause)}", err=True)

"""The options of every command that reads a recording."""

import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamproc.cli.options import PATH
from streamproc.config import Config

if TYPE_CHECKING:
    from streamproc.recordings import Recording


@dataclass(frozen=True)
class Reading:
    """How to read a recording. It equals `Reading()` if no option was given."""

    telemetry: Path | None = None
    attitude: Path | None = None
    block_snapshots: int | None = None
    datatype: str | None = None

    def open(self, paths: Sequence[Path], config: Config) -> AbstractContextManager["Recording"]:
        from streamproc.recordings import open_recording

        return open_recording(paths, config, **vars(self))


_OPTIONS = (
    click.option(
        "--telemetry", type=PATH, metavar="LOG", help="The array's shape during a recording."
    ),
    click.option(
        "--attitude", type=PATH, metavar="LOG", help="Roll, pitch and yaw during a recording."
    ),
    click.option(
        "--block",
        "block_snapshots",
        type=click.IntRange(min=1),
        metavar="SNAPSHOTS",
        help="A recording's block length.  [default: as recorded, or 1024]",
    ),
    click.option(
        "--datatype",
        metavar="TYPE",
        help="Of raw or SigMF samples: cf32, ci16, ci8, cu8, …  [default: by suffix or metadata]",
    ),
)


def with_reading(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them as one `Reading` called `reading`."""

    @functools.wraps(function)
    def gathering(**arguments: Any) -> Any:
        reading = Reading(**{field.name: arguments.pop(field.name) for field in fields(Reading)})
        return function(reading=reading, **arguments)

    command: Callable[..., Any] = gathering
    for option in reversed(_OPTIONS):
        command = option(command)
    return command

"""Arguments that several subcommands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streamproc.config import load_config

PATH = click.Path(path_type=Path)


def with_config(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the CONFIG argument and `--set`, and pass the loaded `Config` as `config`."""

    @click.argument("config", type=PATH)
    @click.option(
        "--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a key."
    )
    @functools.wraps(function)
    def loading(config: Path, overrides: tuple[str, ...], **arguments: Any) -> Any:
        return function(config=load_config(config, overrides), **arguments)

    return loading


def with_recording_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--telemetry` and `--block`, passed as `telemetry` and `block_snapshots`."""
    telemetry = click.option(
        "--telemetry", type=PATH, metavar="CSV", help="The array's shape during a recording."
    )
    block = click.option(
        "--block",
        "block_snapshots",
        type=click.IntRange(min=1),
        metavar="SNAPSHOTS",
        help="A recording's block length.  [default: as recorded, or 1024]",
    )
    return telemetry(block(function))

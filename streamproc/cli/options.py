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

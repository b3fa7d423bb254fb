"""Checking, before a command writes, that it will destroy nothing that matters."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import click
from pydantic import BaseModel

from streamproc.config.coupling import CouplingConfig
from streamproc.errors import InputError
from streamproc.tables.index import find_index, read_index

_SIGMF_PAIR = (".sigmf-meta", ".sigmf-data")


def check_outputs(outputs: Iterable[Path], force: bool, *reads: object) -> None:
    """Refuse an output that exists unless `force`, and one that the command reads even then.

    The command's positional arguments count as read. So does every path in `reads`, each of which
    is a path, a config, or a list of such. Links and other spellings of a path are seen through.
    """
    existing = [path for path in outputs if path.exists()]
    for read in _paths_in([_arguments(), *reads]) if existing else ():
        for path in existing:
            with suppress(OSError):
                if path.samefile(read):
                    raise InputError(f"{path}: this command reads that file; write somewhere else")
    for path in existing:
        if path.is_dir():
            raise InputError(f"{path}: is a directory, where a file is to be written")
        if not force:
            raise InputError(f"{path}: already exists; --force replaces it")


def _arguments() -> list[object]:
    if (context := click.get_current_context(silent=True)) is None:
        return []
    arguments = (each for each in context.command.params if isinstance(each, click.Argument))
    return [context.params.get(argument.name or "") for argument in arguments]


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        stem = value.with_suffix("") if value.suffix in _SIGMF_PAIR else value
        yield from (value, *(Path(f"{stem}{suffix}") for suffix in _SIGMF_PAIR))
    elif isinstance(value, CouplingConfig):
        yield from _table_files(value.table)
    elif isinstance(value, BaseModel):
        yield from _paths_in(list(vars(value).values()))
    elif isinstance(value, list | tuple | set):
        for item in value:
            yield from _paths_in(item)


def _table_files(table: str) -> Iterator[Path]:
    if table not in ("none", "builtin"):
        with suppress(InputError, OSError):  # whatever reads the table says what is wrong with it
            yield (index := find_index(Path(table)))
            yield from (state.path_from(index.parent) for state in read_index(index).state)

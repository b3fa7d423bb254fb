"""Coupling tables on disk: reading, building, checking and drawing them."""

import logging
from pathlib import Path

from streamproc.array.coupling import CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.config.coupling import CouplingConfig
from streamproc.errors import InputError
from streamproc.tables.builtin import builtin_index
from streamproc.tables.index import find_index, read_index
from streamproc.tables.loading import LoadedTable, load_table

__all__ = ["open_lookup", "open_table"]

_log = logging.getLogger(__name__)


def open_table(table: str, geometry: Geometry) -> LoadedTable:
    """Read and check "builtin", or the table whose index or folder is at that path."""
    try:
        path = builtin_index(geometry) if table == "builtin" else find_index(Path(table))
        return load_table(read_index(path), path.parent, geometry, path)
    except InputError:
        raise
    except (OSError, ValueError) as error:  # an unreadable folder, or no possible path at all
        raise InputError(f"{table}: {error}") from None


def open_lookup(config: CouplingConfig, geometry: Geometry) -> CouplingLookup:
    """The lookup stage that `config` asks for. Logs warnings; raises `InputError`."""
    if config.table == "none":
        return CouplingLookup(geometry)
    loaded = open_table(config.table, geometry)
    for warning in loaded.warnings:
        _log.warning("%s", warning)
    return CouplingLookup(
        geometry,
        loaded.table,
        interpolate=config.lookup == "interpolate",
        hysteresis=config.hysteresis,
    )

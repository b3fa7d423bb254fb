"""Elements' patterns from solvers' files. docs/patterns.md has the formats."""

from dataclasses import replace

from streamproc.array.geometry import Geometry
from streamproc.config import Config

__all__ = ["open_array"]


def open_array(config: Config) -> Geometry:
    """The config's array with its elements' patterns. Logs warnings; raises `InputError`."""
    geometry = config.array.build(config.pattern)
    if config.pattern.files is None:
        return geometry
    from streamproc.patterns.suitability import open_table

    return replace(geometry, table=open_table(config, geometry))

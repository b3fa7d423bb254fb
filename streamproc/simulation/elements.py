"""The elements' true patterns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamproc.array.tabulated import Tabulated, fields
from streamproc.arraytypes import Complex, Real
from streamproc.config.array import ArrayConfig
from streamproc.config.pattern import PatternConfig
from streamproc.errors import InputError

Elements = Callable[[Real], Real | Complex]
"""From unit vectors in the array's axes, (elements, n, 3), to fields, (elements, n)."""


@dataclass(frozen=True, eq=False)
class CosineElements:
    boresights: Real
    """Unit vectors, (elements, 3)."""
    exponent: float

    def __call__(self, directions: Real) -> Real:
        facing = np.einsum("enx,ex->en", directions, self.boresights)
        return np.where(facing > 0, np.abs(facing) ** self.exponent, 0.0)


@dataclass(frozen=True, eq=False)
class SolvedElements:
    """A solver's far fields."""

    table: Tabulated

    def __call__(self, directions: Real) -> Complex:
        tables = (self.table._replace(pattern_of=one) for one in self.table.pattern_of[:, None])
        return np.vstack(
            [fields(table, u.T.copy()) for table, u in zip(tables, directions, strict=True)]
        )


def true_elements(pattern: PatternConfig, array: ArrayConfig, is_coupled: bool) -> Elements | None:
    """None for isotropic ones. `is_coupled` says that a matrix follows. Raises `InputError`."""
    geometry = array.build(pattern)
    if pattern.files is not None:
        from streamproc.patterns.loading import read_patterns  # slow to import, and seldom needed

        patterns = read_patterns(pattern, geometry)
        if is_coupled and patterns.file_boresight is None:
            raise InputError(
                "the scenario's coupling.truth would count twice what a pattern file for each "
                'element holds already; use "none"'
            )
        return SolvedElements(patterns.table)
    if pattern.cosine_exponent:
        return CosineElements(geometry.boresights, pattern.cosine_exponent)
    return None

"""The elements' true patterns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.config.array import ArrayConfig
from streamproc.config.pattern import PatternConfig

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


def true_elements(pattern: PatternConfig, array: ArrayConfig) -> Elements | None:
    """None for isotropic ones. Raises `InputError`."""
    geometry = array.build(pattern)
    if pattern.cosine_exponent:
        return CosineElements(geometry.boresights, pattern.cosine_exponent)
    return None

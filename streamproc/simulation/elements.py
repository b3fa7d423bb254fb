"""The elements' true patterns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real
from streamproc.config.array import ArrayConfig
from streamproc.config.pattern import PatternConfig
from streamproc.simulation.space import in_space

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
    if pattern.cosine_exponent is None:
        return None
    return CosineElements(_boresights(pattern, array, array.build()), pattern.cosine_exponent)


def _boresights(pattern: PatternConfig, array: ArrayConfig, geometry: Geometry) -> Real:
    forward = np.array([0.0, 1.0, 0.0])
    if pattern.boresights is not None:
        given = np.array(pattern.boresights)
        forward = given / np.linalg.norm(given, axis=1, keepdims=True)
    elif array.geometry == "two-ring":
        # An element is at R · (n − ŷ), for its ring's radius R and the outward normal n.
        forward = forward + in_space(geometry.basis_m.sum(axis=0))
    return np.broadcast_to(forward, (geometry.channels, 3))

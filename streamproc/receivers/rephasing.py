"""Whether two covariances hold the same sources behind different channel phases.

If the later is the earlier with each channel multiplied by z, then its signal eigenvectors, times
z*, have nothing in the earlier's noise subspace. What they do have there is a quadratic form in z.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices, Real

_LEAST_SOURCE_TO_NOISE = 4.0
_FAINT_ERROR = 0.1  # that of a source some 12 times the noise
# The share of a response's power by which real arrays differ from one moment to the next.
_UNREST = 1e-4
# A change is explained if no more than this share of it is left, beyond chance.
_LEFT_OVER = 0.02
# Of the largest difference between the runs' factors.
_SAME_PHASE = 0.2


class Sources(NamedTuple):
    """The part of a covariance that stands clear of the noise."""

    vectors: Complex
    """Its eigenvectors, the weakest first, (M, d)."""
    errors: Real
    """The variance of each in one noise dimension, times the number of snapshots, (d,)."""
    snapshots: float

    def within(self, count: int) -> "Sources | None":
        """The strongest `count` or fewer, if any others are too faint to count for certain."""
        surplus = max(len(self.errors) - count, 0)
        if (self.errors[:surplus] < _FAINT_ERROR).any() or surplus == len(self.errors):
            return None
        return Sources(self.vectors[:, surplus:], self.errors[surplus:], self.snapshots)


def sources_of(covariance: Complex, snapshots: float) -> Sources:
    values, vectors = np.linalg.eigh(covariance)
    size = len(values)
    least = max(values[0], 1e-11 * values[-1]) / (1 - math.sqrt(min(size / snapshots, 0.5))) ** 2
    is_source = values > _LEAST_SOURCE_TO_NOISE * least
    noise = max(values[~is_source].mean(), 1e-11 * values[-1])
    strong = values[is_source]
    return Sources(vectors[:, is_source], noise * strong / (strong - noise) ** 2, snapshots)


class Leak(NamedTuple):
    """What the later sources have outside the earlier ones, in units of what chance gives."""

    form: Complex
    """G, (M, M), such that the leak is zᵀ G z*."""
    freedom: int
    """The number of its complex terms."""

    @classmethod
    def between(cls, earlier: Sources, later: Sources) -> "Leak":
        size, count = later.vectors.shape
        outside = np.eye(size) - earlier.vectors @ earlier.vectors.conj().T
        variance = later.errors * (1 / earlier.snapshots + 1 / later.snapshots) + _UNREST / size
        inside = (later.vectors.conj() / variance) @ later.vectors.T
        return cls(outside * inside, count * (size - earlier.vectors.shape[1]))

    @property
    def chance(self) -> float:
        return 1.5 * self.freedom + 4 * math.sqrt(self.freedom)

    def at(self, factors: Complex) -> float:
        return float((factors @ self.form @ factors.conj()).real)

    def limit(self, unexplained: float) -> float:
        """The most that a true explanation leaves of the leak `unexplained`."""
        return self.chance + _LEFT_OVER * unexplained

    def best(self, groups: Indices) -> Complex:
        """The factors of unit size, (M,), equal within each of `groups`, that leave least."""
        members = np.eye(groups.max() + 1)[groups]
        reduced = members.T @ self.form @ members
        sizes = members.sum(axis=0) ** -0.5
        least = np.linalg.eigh(reduced * np.outer(sizes, sizes))[1][:, 0]
        return np.asarray(np.exp(-1j * np.angle(least))[groups])

    def best_along(self, shapes: Real, near: Complex) -> Complex:
        """The factors exp(j Σ βᵢ shapeᵢ) that leave least, starting from `near`. (M, n) shapes."""
        steps = np.angle(near[1:] * near[:-1].conj())
        phases = shapes @ np.linalg.lstsq(np.diff(shapes, axis=0), steps, rcond=None)[0]
        for _ in range(2):
            factors = np.exp(1j * phases)
            slopes = 1j * shapes * factors[:, None]
            pulled = slopes.T @ self.form
            curvature, slope = (pulled @ slopes.conj()).real, (pulled @ factors.conj()).real
            phases = phases - shapes @ np.linalg.lstsq(curvature, slope, rcond=1e-9)[0]
        return np.asarray(np.exp(1j * phases))


def runs_that_explain(leak: Leak, limit: float) -> Indices | None:
    """The fewest runs of neighbouring channels whose phases leave under `limit`, as groups."""
    size = len(leak.form)
    free = leak.best(np.arange(size))
    if leak.at(free) > limit:
        return None
    cuts = np.argsort(-np.abs(np.angle(free[1:] * free[:-1].conj())))
    is_first = np.zeros(size, dtype=bool)
    for cut in cuts[: max(2, size // 2 - 1)]:
        is_first[cut + 1] = True
        if leak.at(leak.best(groups := np.cumsum(is_first))) < limit:
            joined = _joined(leak.best(groups))
            return joined if leak.at(leak.best(joined)) < limit else groups
    return None


def _joined(factors: Complex) -> Indices:
    """Groups of like phase. Left apart, the runs on either side of a board would follow a turn."""
    apart = np.abs(factors[:, None] - factors)
    firsts = (apart <= _SAME_PHASE * apart.max()).argmax(axis=1)
    return np.unique(firsts, return_inverse=True)[1]

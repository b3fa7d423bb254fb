"""Whether new snapshots still agree with an earlier covariance's sources, at a cost of M²d.

With U and Λ the earlier signal subspace, the new covariance S is compared in three parts:

    Uᴴ S U      the sources' powers
    P⊥ S U      their directions. A strong source shows here a move far too small to spoil its null
    P⊥ S P⊥     the noise: its trace for a new source, and its diagonal for a sick channel

Each is tested on the newest snapshots, for a sudden change, and on all since, for a slow one.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.covariance.moments import Moments
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine

# A steady scene goes past this many standard deviations in about one test of a thousand.
_DEVIATIONS = 4.0


class Sources(NamedTuple):
    """The strong part of a covariance R̂ of scaled samples. M is the number of input channels."""

    scale: Complex
    """What each channel was multiplied by; 0 for one that is not in use, (M,)."""
    vectors: Complex
    """U, one eigenvector a row, (d, M)."""
    values: Real
    """Λ, (d,)."""
    diagonal: Real
    """Of R̂, (M,)."""
    snapshots: float
    """How many independent ones R̂ is worth."""


class Steadiness:
    def __init__(self, sources: Sources, redundancy: float) -> None:
        """`redundancy` is how many samples are worth one independent snapshot."""
        self._sources, self.redundancy = sources, redundancy
        self._sums = np.zeros((len(sources.values) + 1, len(sources.scale)), dtype=complex)
        self._weight = self._squared_weight = 0.0

    def holds_with(self, fresh: Moments) -> bool:
        """Take in `fresh`, and say whether the scene is still the same."""
        self._weight += fresh.weight
        self._squared_weight += fresh.squared_weight
        scale, vectors, values, diagonal, snapshots = self._sources
        spread = self.redundancy * fresh.squared_weight / fresh.weight**2 + 1 / snapshots
        spread_since = self.redundancy * self._squared_weight / self._weight**2 + 1 / snapshots
        # Plain arguments, since numba is slow to take a tuple of arrays apart.
        deviations = _deviations(
            fresh.scatter,
            scale,
            vectors,
            values,
            diagonal,
            self._sums,
            (fresh.weight, spread, self._weight, spread_since),
        )
        return deviations < _DEVIATIONS


def warm_up() -> None:
    ones, unit = np.ones(2, dtype=complex), np.eye(2, dtype=complex)
    sources = Sources(ones, unit[:1], np.ones(1), np.ones(2), 1.0)
    Steadiness(sources, 1.0).holds_with(Moments(unit, ones, 1.0, 1.0))


@kernel
def _deviations(
    scatter: Complex,
    scale: Complex,
    vectors: Complex,
    values: Real,
    diagonal: Real,
    sums: Complex,
    counts: tuple[float, float, float, float],
) -> float:
    """The worst test's. Adds the rows (S − R̂) u and diag(S − R̂), times their weight, to `sums`.

    `counts` are the weight and the relative variance of `scatter`, and then those of `sums`.
    """
    (count, channels), (weight, spread, weight_since, spread_since) = vectors.shape, counts
    rows = dense.zero_matrix(count + 1, channels)
    for source in range(count):
        for channel in range(channels):
            rows[source, channel] = scale[channel] * vectors[source, channel].conjugate()
    rows = dense.product(rows, scatter)
    for channel in range(channels):
        for source in range(count):
            expected = weight * values[source] * vectors[source, channel]
            rows[source, channel] = scale[channel] * rows[source, channel].conjugate() - expected
            sums[source, channel] += rows[source, channel]
        power = dense.squared(scale[channel]) * scatter[channel, channel].real
        rows[count, channel] = power - weight * diagonal[channel]
        sums[count, channel] += rows[count, channel]
    sudden = _worst(rows, vectors, values, diagonal, weight, spread)
    slow = _worst(sums, vectors, values, diagonal, weight_since, spread_since)
    return max(sudden, slow)


@subroutine
def _worst(
    rows: Complex, vectors: Complex, values: Real, diagonal: Real, weight: float, spread: float
) -> float:
    count, channels = vectors.shape
    variance = weight * weight * spread  # of an entry of `rows`, for signals of unit power
    within, inside, across = dense.zero_matrix(count, count), 0.0, 0.0
    for source in range(count):
        for other in range(count):
            within[source, other] = dense.inner(vectors[other], rows[source])
            inside += dense.squared(within[source, other]) / (values[source] * values[other])
    used, noise, rise, own = 0, 0.0, 0.0, 0.0
    for channel in range(channels):
        level, change = diagonal[channel], rows[count, channel].real
        for source in range(count):
            outside, entry = rows[source, channel], vectors[source, channel]
            for other in range(count):
                outside -= within[source, other] * vectors[other, channel]
            # By the source's power in these very snapshots, whose swings all channels share.
            power = values[source] + within[source, source].real / weight
            across += dense.squared(outside) / max(power, values[source] / 2)
            level -= values[source] * dense.squared(entry)
            change -= (entry.conjugate() * (rows[source, channel] + outside)).real
        if diagonal[channel] > 0:
            used, noise, rise = used + 1, noise + level, rise + change
            own = max(own, change * change / (level * level))
    free = used - count
    noise /= free
    return max(
        _gamma_deviations(inside / (2 * variance), count * count / 2),
        _gamma_deviations(across / (noise * variance), float(count * free)),
        abs(rise) / (noise * math.sqrt(free * variance)),
        math.sqrt(max(own / variance - 2 * math.log(used), 0.0)),
    )


@subroutine
def _gamma_deviations(value: float, shape: float) -> float:
    """How far out a gamma variate is, as if it were normal: by Wilson and Hilferty's cube root."""
    return float(((value / shape) ** (1 / 3) - 1 + 1 / (9 * shape)) * math.sqrt(9 * shape))

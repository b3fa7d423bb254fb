"""DC offsets: found in the samples' mean, kept from the method, and nulled like an interferer."""

import math

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.covariance.colour import Redundancy
from streamproc.covariance.moments import Moments
from streamproc.covariance.surprise import Expectation
from streamproc.kernels.linalg import solve_hermitian
from streamproc.receivers.health import Health

# The mean of n snapshots holds 1/n of the wanted signal, which caps the SINR near n.
_MEMORY_SNAPSHOTS = 2**20
# An offset below this share of the noise, after array gain, does no harm.
_HARMLESS = 0.5
# The power of a signal's mean, over what is usual, that chance all but never gives.
_RARE = 12.0
# Capon's power over the noise's, after array gain, that shows a source.
_CLEAR_SOURCE = 2.0


class Offsets:
    """A long average of the samples, restarted when the offsets change."""

    def __init__(self, channels: int) -> None:
        self.mean: Complex = np.zeros(channels, dtype=complex)
        self._weight, self._redundancy = 0.0, 1.0
        self._without_offsets: Expectation | None = None

    def clear(self) -> None:
        self._weight = 0.0

    def update(self, fresh: Moments, health: Health, redundancy: Redundancy) -> bool:
        """Take in `fresh`, and say whether the remembered samples have offsets that matter."""
        if health.expectation is None or health.expectation is self._without_offsets:
            return False
        channels, precision, mean, snapshots = health.expectation
        of_noise, chance = _chance(len(channels), snapshots - len(channels), redundancy)
        self._redundancy = redundancy.sources
        # A narrow source has a mean for a while, but only along its own response.
        is_a_source = redundancy.sources > 1 and _is_from_sources(
            health.expectation, mean, of_noise
        )
        if is_a_source or _whitened_power(precision, mean) <= max(chance, _HARMLESS):
            self.clear()
            self._without_offsets = health.expectation
            return False
        if _whitened_power(precision, mean - self.mean[channels]) > chance:
            self.clear()
        self._weight = min(self._weight, _MEMORY_SNAPSHOTS * redundancy.noise) + fresh.weight
        self.mean = self.mean + (fresh.total - fresh.weight * self.mean) / self._weight
        return True

    def affected(self, health: Health) -> Indices:
        """The channels whose offset stands out from the chance mean of their signals."""
        offset = self.mean[health.channels]
        offset_power, power = np.abs(offset) ** 2, health.covariance.diagonal().real
        clear = offset_power * self._weight > _RARE * self._redundancy * (power - offset_power)
        if not clear.any() and health.expectation is not None:
            clear[np.argmax(np.abs(health.expectation.precision @ offset))] = True
        return health.channels.compress(clear)


def has_stepped(expectation: Expectation, fresh: Moments, redundancy: Redundancy) -> bool:
    """Whether the mean has moved. Snapshots from both sides of a step would pass for a source."""
    channels, precision, mean, snapshots = expectation
    both = 1 / (1 / fresh.snapshots + 1 / (snapshots - len(channels)))
    step = fresh.total[channels] / fresh.weight - mean
    return _whitened_power(precision, step) > _chance(len(channels), both, redundancy)[1]


def is_wanted_carrier(offset: Complex, sector: Complex, health: Health) -> bool:
    """Whether `offset`, (M,), is the wanted source's own carrier at 0 Hz.

    `sector` has the responses across the look sector and just beyond it, (M, n). One offset on all
    channels looks like a carrier from broadside, unless the sector has another source as well.
    """
    sizes = np.sum(np.abs(sector) ** 2, axis=0) + 1e-300
    overlap = np.abs(offset.conj() @ sector) ** 2 / sizes
    if overlap.max() <= 0.5 * np.vdot(offset, offset).real or health.expectation is None:
        return False
    if _is_from_sources(health.expectation, offset, _HARMLESS):
        return True
    precision = health.expectation.precision
    capon = sizes / (np.sum(sector.conj() * (precision @ sector), axis=0).real + 1e-300)
    is_peak = (capon[1:-1] >= capon[:-2]) & (capon[1:-1] >= capon[2:])
    return not (is_peak & (capon[1:-1] > _CLEAR_SOURCE * _noise_power(precision))).any()


def with_offset_nulled(unwanted: Complex, response: Complex, offset: Complex) -> Complex:
    """`unwanted` plus the offset, unless its null would take half the wanted signal with it."""
    vectors = np.column_stack([response, offset])
    gram = vectors.conj().T @ solve_hermitian(unwanted, vectors)
    if abs(gram[0, 1]) ** 2 > 0.5 * gram[0, 0].real * gram[1, 1].real:
        return unwanted
    return unwanted + np.outer(offset, offset.conj())


def _chance(size: int, snapshots: float, redundancy: Redundancy) -> tuple[float, float]:
    """The most whitened power that the mean of the noise has, and that of everything."""
    of_noise = (size + 8 * math.sqrt(size) + 8) / snapshots
    of_narrowest = _RARE * (redundancy.sources / redundancy.noise - 1) / snapshots
    # R̂ underrates narrow sources that have barely filled their dimensions.
    known = 1 - min(redundancy.filling / (2 * snapshots * redundancy.noise), 0.5)
    return of_noise, (of_noise * redundancy.scatter + of_narrowest) / known**2


def _noise_power(precision: Complex) -> float:
    return float(precision.trace().real / np.vdot(precision, precision).real)


def _is_from_sources(expectation: Expectation, vector: Complex, allowance: float) -> bool:
    """Whether `vector` has under `allowance` noise powers outside the modulated sources' span."""
    precision, sampling = expectation.precision, 4 * len(vector) / expectation.snapshots
    beside = _noise_power(precision) * np.sum(np.abs(precision @ vector) ** 2)
    return bool(beside < allowance + min(sampling, 0.5) * _whitened_power(precision, vector))


def _whitened_power(precision: Complex, vector: Complex) -> float:
    return float(np.vdot(vector, precision.dot(vector)).real)

"""Weighted sums of snapshots, and how a block becomes one."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block, Complex, Indices, Mask
from streamproc.covariance.dropouts import without_dropouts
from streamproc.kernels import dense
from streamproc.kernels.covariance import SINGLE_PRECISION_RANGE, block_moments
from streamproc.kernels.jit import kernel

# Mean powers whose products and sums are safe in float32, and in float64.
_SINGLE_POWERS = (1e-20, 1e25)
_DOUBLE_POWERS = (1e-120, 1e120)
# A channel with more non-finite samples than this share is dropped, instead of those snapshots.
_MOSTLY_BAD = 0.1


class Moments(NamedTuple):
    """Sums over snapshots x with weights ω. The arrays are never written to."""

    scatter: Complex
    """Σ ω x xᴴ, (channels, channels)."""
    total: Complex
    """Σ ω x, (channels,)."""
    weight: float
    squared_weight: float
    centre: float = 0.0
    """The weighted mean of the snapshots' places in the stream."""
    redundancy: float = 1.0
    """How many snapshots are worth one independent one."""

    @property
    def span(self) -> float:
        """The number of equally weighted snapshots that would be as informative."""
        return self.weight**2 / self.squared_weight

    @property
    def snapshots(self) -> float:
        """How many of those are independent."""
        return max(self.span / self.redundancy, 1.0)

    def plus(self, older: "Moments", keep: float) -> "Moments":
        """These and `older`, whose weights are multiplied by `keep`."""
        weight = self.weight + keep * older.weight
        return Moments(
            *_combine(self.scatter, self.total, 1.0, older.scatter, older.total, keep),
            weight,
            self.squared_weight + keep**2 * older.squared_weight,
            older.centre + (self.centre - older.centre) * self.weight / weight,
            self.redundancy,
        )

    def turned(self, factors: Complex) -> "Moments":
        """As if each channel's samples had been multiplied by its factor, (channels,)."""
        scatter = self.scatter * np.outer(factors, factors.conj())
        return self._replace(scatter=scatter, total=self.total * factors)

    def centred(self, channels: Indices) -> Complex:
        """The covariance about the mean, on `channels`."""
        covariance, mean = self.averages(channels)
        return covariance - np.outer(mean, mean.conj())

    def averages(self, channels: Indices) -> tuple[Complex, Complex]:
        """The mean of x xᴴ and of x, on `channels`, which are in rising order."""
        scatter, total = self.scatter, self.total
        if len(channels) < len(total):
            scatter, total = scatter.take(channels, 0).take(channels, 1), total[channels]
        return _combine(scatter, total, 1 / self.weight, scatter, total, 0.0)


class Measurement(NamedTuple):
    moments: Moments | None
    """None if the block had nothing usable."""
    non_finite: Mask | None = None
    """The channels that had NaN or infinite samples, if any did."""
    exponent: int = 0
    """The samples were divided by 2**exponent, to keep their squares representable."""
    power: float = math.inf
    """The samples' mean power, if it is ordinary."""


def measure(block: Block, noise_power: float, last_power: float) -> Measurement:
    """The moments of a block, in single precision where `noise_power` (0 if unknown) allows.

    `last_power` is the previous block's, and saves trying single precision in vain.
    """
    block = without_dropouts(block)
    count, samples = float(len(block)), block.shape[0] * block.shape[1]
    limit = min(SINGLE_PRECISION_RANGE * noise_power, _SINGLE_POWERS[1])
    if noise_power > _SINGLE_POWERS[0] and last_power < limit:
        scatter, total = block_moments(block, False)
        if _SINGLE_POWERS[0] < (power := _trace(scatter) / samples) < limit:
            return Measurement(Moments(scatter, total, count, count), power=power)
    scatter, total = block_moments(block, True)
    if _DOUBLE_POWERS[0] < (power := _trace(scatter) / samples) < _DOUBLE_POWERS[1]:
        return Measurement(Moments(scatter, total, count, count), power=power)
    return _salvage(block) if block.dtype.kind == "c" else Measurement(None)


def from_covariance(covariance: Complex, count: int) -> Measurement:
    """The moments of `count` snapshots whose mean x xᴴ is given. Their mean is taken as zero."""
    if not (peak := float(covariance.diagonal().real.max())) > 0:
        return Measurement(None)
    exponent = 0 if _DOUBLE_POWERS[0] < peak < _DOUBLE_POWERS[1] else _exponent_of(peak**0.5)
    scatter = np.ldexp(covariance.view(float), -2 * exponent).view(complex) * count
    total = np.zeros(len(scatter), dtype=complex)
    return Measurement(Moments(scatter, total, float(count), float(count)), exponent=exponent)


def _exponent_of(peak: float) -> int:
    """Coarse, so that it stays the same from block to block."""
    return 256 * round(math.frexp(peak)[1] / 256)


def _salvage(block: Block) -> Measurement:
    """The slow path, for blocks that are silent, not finite or of an extreme scale."""
    bad = ~np.isfinite(block)
    dropped = bad.mean(axis=0) > _MOSTLY_BAD
    if 2 * dropped.sum() > len(dropped):
        dropped = bad.all(axis=0)  # a burst across the array, not some sick channels
    clean = np.where(dropped, 0, block)[~bad[:, ~dropped].any(axis=1)].astype(complex, order="C")
    non_finite = np.asarray(bad.any(axis=0)) if bad.any() else None
    peak = float(np.abs(clean.view(float)).max(initial=0.0))
    if peak == 0:
        return Measurement(None, non_finite)
    exponent = _exponent_of(peak)
    scatter, total = block_moments(np.ldexp(clean.view(float), -exponent).view(complex), True)
    return Measurement(Moments(scatter, total, len(clean), len(clean)), non_finite, exponent)


@kernel
def _combine(
    scatter: Complex, total: Complex, factor: float, other: Complex, rest: Complex, keep: float
) -> tuple[Complex, Complex]:
    """factor · (scatter, total) + keep · (other, rest), in one call: numpy would take six."""
    size = len(total)
    matrix, vector = dense.zero_matrix(size, size), dense.zero_vector(size)
    for row in range(size):
        vector[row] = factor * total[row] + keep * rest[row]
        for column in range(size):
            matrix[row, column] = factor * scatter[row, column] + keep * other[row, column]
    return matrix, vector


@kernel
def _trace(scatter: Complex) -> float:
    total = 0.0
    for channel in range(len(scatter)):
        total += scatter[channel, channel].real
    return total

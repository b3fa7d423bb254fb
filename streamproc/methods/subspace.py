"""Splitting a covariance into its sources and its noise."""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel

# A direction this far above the noise counts as a source however many snapshots there are.
# Below it, real receivers' uneven noise would be counted, and ignoring a source costs little.
_LEAST_SOURCE_TO_NOISE = 2.0
# Tracy–Widom deviations that noise alone exceeds about once in ten thousand updates.
_FALSE_ALARM_MARGIN = 2.5
# Noise-free input is treated as if it had noise this far below its largest eigenvalue.
_DYNAMIC_RANGE = 1e-11


@dataclass(eq=False, slots=True)
class Subspace:
    """The eigenvalues and eigenvectors of R̂, strongest first."""

    values: Real
    vectors: Complex
    """One a row, (M, M)."""
    count: int
    """How many stand above the noise."""
    noise_power: float


def split(covariance: Complex, snapshots: float) -> Subspace:
    """Count the sources in `covariance`, (M, M), and take the noise power from the rest."""
    rising, vectors = np.linalg.eigh(covariance)
    values = np.maximum(rising[::-1], _DYNAMIC_RANGE * rising[-1])
    count, noise_power = _count_sources(values, float(snapshots))
    return Subspace(values, np.ascontiguousarray(vectors.T[::-1]), count, noise_power)


def invert(covariance: Complex, snapshots: float) -> tuple[Complex, float]:
    """R̂⁻¹ and the noise power, without the eigenvectors where R̂ is well enough known."""
    channels = len(covariance)
    if snapshots >= 2 * channels:
        precision, level = _invert(covariance)
        if level > _DYNAMIC_RANGE * channels:
            # Sampling spreads the noise eigenvalues, and the smallest dominate the inverse.
            return precision, level / (1 - channels / snapshots) ** 2
    subspace = split(covariance, snapshots)
    values = np.maximum(subspace.values, subspace.noise_power)
    return (subspace.vectors.T / values) @ subspace.vectors.conj(), subspace.noise_power


@kernel
def _invert(covariance: Complex) -> tuple[Complex, float]:
    """R̂⁻¹, and tr R̂⁻¹ / tr R̂⁻², in which the sources' large eigenvalues count for nothing."""
    whitener = dense.whitener(covariance)
    precision = dense.product(dense.adjoint(whitener), whitener)
    trace, squares = 0.0, 0.0
    for channel in range(len(precision)):
        trace += precision[channel, channel].real
        squares += dense.energy(precision[channel])
    return precision, trace / squares


@kernel
def _count_sources(values: Real, snapshots: float) -> tuple[int, float]:
    """Peel off eigenvalues while they exceed the largest that noise alone would give.

    That edge is the Marchenko–Pastur law's, which holds with fewer snapshots than channels too.
    A candidate is judged against the eigenvalues below it, and the last that passes sets the
    count: many equal sources would otherwise hide one another.
    """
    channels = len(values)
    rank = max(min(channels, int(snapshots)), 1)
    tails = np.zeros(channels + 1)
    for index in range(channels - 1, -1, -1):
        tails[index] = tails[index + 1] + values[index]
    count = 0
    for candidate in range(rank - 1):
        rows, columns = channels - candidate, snapshots - candidate
        freedom = (rows - 1) * (columns - 1)
        root_sum = np.sqrt(rows) + np.sqrt(columns)
        spread = root_sum * (1 / np.sqrt(rows) + 1 / np.sqrt(columns)) ** (1 / 3)
        edge = (root_sum**2 + _FALSE_ALARM_MARGIN * spread) * np.exp(4 / np.sqrt(freedom))
        noise_power = tails[candidate + 1] * snapshots / freedom
        threshold = noise_power * max(edge / snapshots, _LEAST_SOURCE_TO_NOISE)
        # Few eigenvalues are left to judge by, so it takes more to overturn an earlier verdict.
        if 2 * candidate >= rank and count < candidate:
            threshold *= 2 * np.exp(12 / freedom)
        if values[candidate] > threshold:
            count = candidate + 1
    return count, tails[count] * snapshots / ((channels - count) * max(snapshots - count, 1.0))

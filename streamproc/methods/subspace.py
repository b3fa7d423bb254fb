"""Splitting a covariance into its sources and its noise."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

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
# scipy's LAPACK calls keep the GIL, so on larger arrays they would hold up ingest.
_MOST_CHANNELS_BY_STEPS = 64


@dataclass(eq=False, slots=True)
class Subspace:
    """The eigenvalues and eigenvectors of R̂, strongest first."""

    values: Real
    vectors: Complex
    """The first few, one a row, (at least `count`, M)."""
    count: int
    """How many stand above the noise."""
    noise_power: float


def split(covariance: Complex, snapshots: float, least_vectors: int = 0) -> Subspace:
    """Count the sources in `covariance`, (M, M), and take the noise power from the rest."""
    size = len(covariance)
    if size <= _MOST_CHANNELS_BY_STEPS:
        # The steps of `eigh`, but for the few vectors that are needed. LAPACK sees the transpose,
        # so its vectors are the conjugates of ours.
        reflectors, diagonal, beside, scales, _ = lapack.zhetrd(covariance.T, lower=1)
        rising, failure = lapack.dsterf(diagonal, beside)
        values, count, noise_power = _count_sources(rising, float(snapshots))
        wanted = min(max(count, least_vectors), size)
        if not failure:
            highest = rising[size - max(wanted, 1) :]
            reduced, failure = lapack.dstein(diagonal, beside, highest, *_one_block(size))
        if not failure:
            vectors = _undo_reduction(reduced.T, reflectors.T, scales)
            return Subspace(values, vectors[:wanted], count, noise_power)
    rising, vectors = np.linalg.eigh(covariance)
    values, count, noise_power = _count_sources(rising, float(snapshots))
    vectors = np.ascontiguousarray(vectors.T[::-1][: max(count, least_vectors)])
    return Subspace(values, vectors, count, noise_power)


@functools.cache
def _one_block(size: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Tells `dstein` not to split the tridiagonal matrix."""
    return np.ones(size, np.int32), np.full(size, size, np.int32)


@kernel
def _undo_reduction(reduced: Real, reflectors: Complex, scales: Complex) -> Complex:
    """R̂'s eigenvectors, in the reverse order, from those of its tridiagonal form, (n, M)."""
    count, size = reduced.shape
    vectors = dense.zero_matrix(count, size)
    for row in range(count):
        for index in range(size):
            vectors[row, index] = reduced[count - 1 - row, index]
        for step in range(size - 2, -1, -1):
            share = vectors[row, step + 1]
            for index in range(step + 2, size):
                share += reflectors[step, index] * vectors[row, index]
            share *= scales[step].conjugate()
            vectors[row, step + 1] -= share
            for index in range(step + 2, size):
                vectors[row, index] -= share * reflectors[step, index].conjugate()
    return vectors


def invert(covariance: Complex, snapshots: float) -> tuple[Complex, float]:
    """R̂⁻¹ and the noise power, without the eigenvectors where R̂ is well enough known."""
    channels = len(covariance)
    if snapshots >= 2 * channels:
        precision, level = _invert(covariance)
        if level > _DYNAMIC_RANGE * channels:
            # Sampling spreads the noise eigenvalues, and the smallest dominate the inverse.
            return precision, level / (1 - channels / snapshots) ** 2
    subspace = split(covariance, snapshots, channels)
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
def _count_sources(rising: Real, snapshots: float) -> tuple[Real, int, float]:
    """Peel off eigenvalues while they exceed the largest that noise alone would give.

    That edge is the Marchenko–Pastur law's, which holds with fewer snapshots than channels too.
    A candidate is judged against the eigenvalues below it, and the last that passes sets the
    count: many equal sources would otherwise hide one another.
    """
    channels = len(rising)
    rank = max(min(channels, int(snapshots)), 1)
    values, tails = np.zeros(channels), np.zeros(channels + 1)
    for index in range(channels - 1, -1, -1):
        values[index] = max(rising[channels - 1 - index], _DYNAMIC_RANGE * rising[channels - 1])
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
    freedom = (channels - count) * max(snapshots - count, 1.0)
    return values, count, tails[count] * snapshots / freedom

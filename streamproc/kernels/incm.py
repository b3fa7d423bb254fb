"""The sum at the heart of INCM reconstruction: Σ a aᴴ / (aᴴQa) over a grid of steering vectors."""

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels.covariance import block_moments
from streamproc.kernels.jit import kernel

# Grid points whose parts fit in the first-level cache together.
_CHUNK = 64


def capon_sum(precision: Complex, centres: Complex, offsets: Real, repeats: int) -> Complex:
    """Σ a aᴴ / (aᴴQa), (N, N), for the Hermitian Q = `precision`, (N, N).

    Point p of the grid is a = centres[p // repeats] ⊙ offset p. `centres` is (angles, N), and
    `offsets` holds the real and imaginary parts, (2, N, angles × repeats), from `pack_offsets`.
    """
    return block_moments(_weighted_points(precision, centres, offsets, repeats), True)[0]


def pack_offsets(offsets: Complex) -> Real:
    """(points, N) complex in the kernel's layout, (chunks, 2, N, chunk), padded with ones."""
    padding = np.ones((-len(offsets) % _CHUNK, offsets.shape[1]))
    chunks = np.vstack([offsets, padding]).reshape(-1, _CHUNK, offsets.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(np.stack([chunks.real, chunks.imag], axis=1))


@kernel
def _weighted_points(precision: Complex, centres: Complex, offsets: Real, repeats: int) -> Complex:
    """a / √(aᴴQa) for every point, (points, N). Inner loops run over points, and so vectorise."""
    points, size = len(centres) * repeats, len(precision)
    weighted = np.empty((points, size), np.complex128)
    real, imag = np.zeros((size, _CHUNK)), np.zeros((size, _CHUNK))
    sum_real, sum_imag, form = np.zeros(_CHUNK), np.zeros(_CHUNK), np.zeros(_CHUNK)
    for chunk in range(len(offsets)):
        start = chunk * _CHUNK
        count = min(_CHUNK, points - start)
        for point in range(count):
            centre = centres[(start + point) // repeats]
            for m in range(size):
                a = centre[m] * complex(offsets[chunk, 0, m, point], offsets[chunk, 1, m, point])
                real[m, point], imag[m, point] = a.real, a.imag
        for point in range(_CHUNK):
            form[point] = 0.0
        for m in range(size):
            half = precision[m, m].real / 2
            for point in range(_CHUNK):
                sum_real[point], sum_imag[point] = half * real[m, point], half * imag[m, point]
            for n in range(m):
                x, y = precision[m, n].real, precision[m, n].imag
                for point in range(_CHUNK):
                    sum_real[point] += x * real[n, point] - y * imag[n, point]
                    sum_imag[point] += x * imag[n, point] + y * real[n, point]
            for point in range(_CHUNK):
                form[point] += real[m, point] * sum_real[point] + imag[m, point] * sum_imag[point]
        for point in range(count):
            weight = 1 / np.sqrt(2 * form[point])
            for m in range(size):
                weighted[start + point, m] = complex(
                    weight * real[m, point], weight * imag[m, point]
                )
    return weighted

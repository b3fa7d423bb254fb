"""The sum at the heart of INCM reconstruction: Σ a aᴴ / (aᴴQa) over a grid of steering vectors.

The grid is angles × shapes, and each point is a = centre(angle) ⊙ offset(shape, angle). The
kernel works on tiles of neighbouring angles, one angle to a vector lane.
"""

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import simd
from streamproc.kernels.covariance import block_moments
from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.jit import kernel

_LANES, _VECTORS = SLOTS, 4
_TILE = _LANES * _VECTORS


def pack(vectors: Complex) -> Real:
    """(…, angles, N) as real and imaginary parts by tiles, (…, tiles, 2, N, angles a tile)."""
    *leading, angles, size = vectors.shape
    padded = np.ones((*leading, angles + -angles % _TILE, size), dtype=complex)
    padded[..., :angles, :] = vectors
    tiles = padded.reshape(*leading, padded.shape[-2] // _TILE, _TILE, size).swapaxes(-1, -2)
    return np.ascontiguousarray(np.stack([tiles.real, tiles.imag], axis=-3))


def capon_sum(precision: Complex, centres: Real, offsets: Real, angles: int) -> Complex:
    """Σ a aᴴ / (aᴴQa), (N, N), for the Hermitian Q = `precision`, (N, N).

    `centres` is packed from (angles, N), and `offsets` from (shapes, angles, N).
    """
    size = len(precision)
    points = np.empty((len(offsets) * angles, size), dtype=complex)
    buffer = np.empty((2 * size + 4) * _TILE + 3 * size * size)
    _weigh_points(precision, centres, offsets, buffer, points)
    return block_moments(points, True)[0]


@kernel
def _weigh_points(
    precision: Complex, centres: Real, offsets: Real, buffer: Real, points: Complex
) -> None:
    """Fill `points` with a / √(aᴴQa). `buffer` is scratch space that the caller keeps alive."""
    size, angles = len(precision), len(points) // len(offsets)
    # Where `a` holds a tile's imaginary parts, one row of Q a, the forms, and Q.
    a, imag = simd.aligned(buffer), size * _TILE
    row, form, triangle = 2 * imag, 2 * imag + 2 * _TILE, 2 * imag + 3 * _TILE
    # Q's lower triangle as (re, im, −im), with the diagonal halved: aᴴQa is twice its form.
    for m in range(size):
        for n in range(m + 1):
            value = precision[m, n] if n < m else precision[m, m].real / 2
            at = triangle + 3 * (m * size + n)
            a[at], a[at + 1], a[at + 2] = value.real, value.imag, -value.imag

    for shape in range(len(offsets)):
        for tile in range(len(centres)):
            c, o = simd.pointer(centres[tile]), simd.pointer(offsets[shape, tile])
            for at in range(imag):
                a[at] = c[at] * o[at] - c[imag + at] * o[imag + at]
                a[imag + at] = c[at] * o[imag + at] + c[imag + at] * o[at]
            simd.store(a, form, simd.zeros(a, 1, _VECTORS))
            for m in range(size):
                real_sum, imag_sum = simd.zeros(a, 1, _VECTORS), simd.zeros(a, 1, _VECTORS)
                for n in range(m + 1):
                    at = triangle + 3 * (m * size + n)
                    x = simd.load(a, a, n * _TILE, _VECTORS, _LANES)
                    y = simd.load(a, a, imag + n * _TILE, _VECTORS, _LANES)
                    real_sum = simd.add_outer(real_sum, simd.broadcast(a, at, 1), x)
                    imag_sum = simd.add_outer(imag_sum, simd.broadcast(a, at, 1), y)
                    real_sum = simd.add_outer(real_sum, simd.broadcast(a, at + 2, 1), y)
                    imag_sum = simd.add_outer(imag_sum, simd.broadcast(a, at + 1, 1), x)
                simd.store(a, row, real_sum)
                simd.store(a, row + _TILE, imag_sum)
                for lane in range(0, _TILE, _LANES):
                    total = simd.load(a, a, form + lane, 1, 0)
                    for part in range(2):
                        own = simd.load(a, a, part * imag + m * _TILE + lane, 1, 0)
                        summed = simd.load(a, a, row + part * _TILE + lane, 1, 0)
                        total = simd.add_outer(total, own, summed)
                    simd.store(a, form + lane, total)
            for lane in range(min(_TILE, angles - tile * _TILE)):
                weight, point = (
                    1 / np.sqrt(2 * a[form + lane]),
                    shape * angles + tile * _TILE + lane,
                )
                for m in range(size):
                    at = m * _TILE + lane
                    points[point, m] = complex(weight * a[at], weight * a[imag + at])

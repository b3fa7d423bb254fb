"""A polyphase filter bank's frames, and the sums of each band's products.

A frame has one snapshot of every band. Its channels are padded to whole vectors, with values that
mean nothing.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels import fourier, simd
from streamproc.kernels.cpu import SLOTS, TILE_WIDTH
from streamproc.kernels.fourier import LANES
from streamproc.kernels.intrinsics import Operation, Vectors, operation
from streamproc.kernels.jit import kernel

_FOLDS = 6
_TILE_COLUMNS = _TILE_VECTORS = TILE_WIDTH * SLOTS
# This many frames of a band are multiplied at a time, so that they stay in the nearest cache.
_CHUNK = 64


def band_rows(bands: int) -> Indices:
    """The row of a frame that holds each band, in the order of an FFT. The first is row 0."""
    return np.arange(bands) if bands.bit_count() > 1 else fourier.output_rows(bands)


def analyse(samples: Complex, prototype: Real, count: int) -> Complex:
    """Frame k is the DFT over p of Σ_q prototype[q, p] · samples[(k + q)·bands + p].

    `samples` is C-contiguous complex64, and `prototype` is float32, (6, bands). The result is
    complex64, (count, bands, padded channels), in the order of `band_rows`.
    """
    bands, channels = prototype.shape[1], samples.shape[1]
    spare = len(samples) - (count + _FOLDS - 1) * bands
    if len(prototype) != _FOLDS or spare < 0:
        raise ValueError("the filter reaches past the samples")
    if spare * channels < -channels % SLOTS:  # whole vectors are read
        samples = np.pad(samples, [(0, SLOTS), (0, 0)])
    frames = _aligned_frames(count, bands, channels + -channels % SLOTS)
    is_power_of_two = bands.bit_count() == 1
    turns = fourier.twiddles(bands if is_power_of_two else 1).view(np.float32)
    _analyse(samples.view(np.float32), prototype.T.repeat(2), turns, frames.view(np.float32))
    return frames if is_power_of_two else np.asarray(fft.fft(frames, axis=1, overwrite_x=True))


def no_products(frames: Complex) -> Real:
    """Zeros, for `add_products` to add such frames to."""
    across = -(-2 * frames.shape[2] // _TILE_COLUMNS)
    return np.zeros((frames.shape[1], across * TILE_WIDTH, across, SLOTS, _TILE_COLUMNS))


def add_products(frames: Complex, tiles: Real) -> None:
    """Add each band's Σ v vᵀ in float64, for v = re, im, re, im, …, on and above the diagonal."""
    buffer = np.zeros(_CHUNK * tiles.shape[2] * _TILE_COLUMNS + SLOTS)
    _add_products(frames.view(np.float32), tiles.shape[2], buffer, tiles.reshape(-1))


def scatters(tiles: Real, channels: int) -> Complex:
    """Σ x xᴴ from those, (bands, channels, channels), in the order of an FFT."""
    result = np.empty((len(tiles), channels, channels), complex)
    _assemble(tiles, band_rows(len(tiles)), result)
    return result


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    frames = analyse(np.zeros((_FOLDS, 1), np.complex64), np.zeros((_FOLDS, 1), np.float32), 1)
    add_products(frames, tiles := no_products(frames))
    scatters(tiles, 1)


def _aligned_frames(count: int, bands: int, padded: int) -> Complex:
    room = np.empty(count * bands * padded + SLOTS, np.complex64)
    skip = -room.ctypes.data // room.itemsize % SLOTS
    return room[skip : skip - SLOTS].reshape(count, bands, padded)


@kernel
def _analyse(samples: Real, prototype: Real, twiddles: Real, frames: Real) -> None:
    """`prototype` is (bands, 6, 2), flat. Without `twiddles` of their size, frames stay folded."""
    simd.no_unrolling()
    source, taps, out = simd.pointer(samples), simd.pointer(prototype), simd.pointer(frames)
    (count, bands, columns), width = frames.shape, samples.shape[1]
    for frame in range(count):
        for p in range(bands):
            h, row, column = simd.broadcast(taps, 2 * _FOLDS * p, _FOLDS), frame * bands + p, 0
            while column < columns:
                x = simd.load(out, source, row * width + column, _FOLDS, bands * width)
                simd.store(out, row * columns + column, _dot(x, h))
                column += LANES
        if twiddles.size == 2 * bands:
            fourier.transform(out, frame * bands * columns, bands, columns, simd.pointer(twiddles))


@operation
def _dot(left: Any, right: Any) -> Operation:
    """Σ left[k] · right[k], lane by lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        products = map(partial(builder.fmul, flags=("contract",)), a, b)
        return [reduce(partial(builder.fadd, flags=("contract",)), products)]

    return Vectors(left.dtype, 1), emit


@kernel
def _add_products(frames: Real, across: int, buffer: Real, tiles: Real) -> None:
    simd.no_unrolling()
    source, wide, sums = simd.pointer(frames), simd.aligned(buffer), simd.pointer(tiles)
    (count, bands, columns), side = frames.shape, across * _TILE_COLUMNS
    for band in range(bands):
        first = 0
        while first < count:
            chunk = _CHUNK if first + _CHUNK < count else count - first
            for t in range(chunk):
                at, column = ((first + t) * bands + band) * columns, 0
                while column < columns:
                    simd.store(
                        wide, t * side + column, simd.load(wide, source, at + column, 2, SLOTS)
                    )
                    column += LANES
            for down in range(columns // SLOTS):
                for right in range(down // TILE_WIDTH, across):
                    at = band * side * side + (down * across + right) * SLOTS * _TILE_COLUMNS
                    tile = simd.load(wide, sums, at, _TILE_VECTORS, SLOTS)
                    for t in range(chunk):
                        x = simd.load(
                            wide, wide, t * side + right * _TILE_COLUMNS, TILE_WIDTH, SLOTS
                        )
                        tile = simd.add_outer(
                            tile, simd.broadcast(wide, t * side + down * SLOTS, SLOTS), x
                        )
                    simd.store(sums, at, tile)
            first += chunk


@kernel
def _assemble(tiles: Real, rows: Indices, result: Complex) -> None:
    """The tiles' rows and columns are a and b by turns, for x = a + jb."""
    for band in range(len(rows)):
        for i in range(result.shape[1]):
            down, row = 2 * i // SLOTS, 2 * i % SLOTS
            for j in range(i, result.shape[1]):
                at = rows[band], down, 2 * j // _TILE_COLUMNS
                column = 2 * j % _TILE_COLUMNS
                re = tiles[(*at, row, column)] + tiles[(*at, row + 1, column + 1)]
                im = tiles[(*at, row, column + 1)] - tiles[(*at, row + 1, column)]
                result[band, i, j], result[band, j, i] = complex(re, -im), complex(re, im)

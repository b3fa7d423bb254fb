"""A complex FIR filter for each channel, with a lag and a decimation; and a filter bank's fold.

The filter works on strips of as many channels as fill a vector, and on chunks of time that fit the
cache. A strip is copied out, each channel from its own lag. With its samples as re, im, re, im, …,
one sum takes the taps' real parts and another their imaginary parts, for several outputs at once.
The two are joined at the end.
"""

from typing import Any

import numpy as np
from numba import types

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS, TILE_WIDTH
from streamproc.kernels.intrinsics import Operation, advance, operation, shuffle, vector_at
from streamproc.kernels.jit import kernel

_ROWS = SLOTS * TILE_WIDTH // 2
_LANES = 2 * SLOTS
# A chunk has about this many inputs, beyond those of its first output.
_CHUNK = 768


def pack_taps(taps: Complex) -> Real:
    """(length, channels) taps as `fir` takes them, (strips, length, 2, lanes)."""
    length, channels = taps.shape
    strips = np.pad(taps, [(0, 0), (0, -channels % SLOTS)]).reshape(length, -1, SLOTS)
    parts = np.stack([strips.real, strips.imag], axis=2).astype(np.float32)
    packed = np.ascontiguousarray(parts.repeat(2, axis=3).transpose(1, 0, 2, 3))
    packed[:, :, 1, 1::2] *= -1  # j · j
    return packed


def fir(samples: Complex, starts: Indices, taps: Real, step: int, count: int) -> Complex:
    """y[k, m] = Σⱼ taps[j, m] · samples[starts[m] + k·step + j, m], (count, channels).

    `samples` is C-contiguous complex64, as is the result. A NaN stays in its own channel.
    """
    span = (count - 1) * step + taps.shape[1]
    if starts.min() < 0 or starts.max() + span > len(samples):
        raise ValueError("the filter reaches past the samples")
    chunk = _ROWS * (max(_CHUNK, 2 * taps.shape[1]) // (step * _ROWS) + 1)
    # Whole tiles and whole vectors are written, so the result has rows to spare.
    y = np.empty((count + _ROWS + SLOTS, samples.shape[1]), np.complex64)
    strip = np.zeros((chunk * step + taps.shape[1] + 1) * _LANES, np.float32)
    # A float64 is as wide as a sample, and moves in one piece.
    wide, slots = samples.view(np.float64), strip.view(np.float64)
    _fir(wide, starts, taps, step, chunk, strip, slots, y.view(np.float32)[:count])
    return y[:count]


def fold(samples: Complex, prototype: Real, frames: int) -> Complex:
    """u[p, k] = Σ_q prototype[q, p] · samples[(k + q)·bands + p], (bands, frames, channels).

    `samples` is C-contiguous complex64, and `prototype` is float32, (6, bands).
    """
    bands = prototype.shape[1]
    if prototype.shape[0] != 6 or (frames + 5) * bands > len(samples):
        raise ValueError("the filter reaches past the samples")
    folded = np.empty((bands, frames, samples.shape[1]), np.complex64)
    _fold(samples.view(np.float32), prototype, folded.view(np.float32))
    return folded


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    samples = np.zeros((6, 1), np.complex64)
    fir(samples, np.zeros(1, dtype=int), pack_taps(samples), 1, 1)
    fold(samples, np.zeros((6, 1), np.float32), 1)


@operation
def _store_joined(target: Any, index: Any, stride: Any, tile: Any) -> Operation:
    """Write each row's first sum, plus its second with re and im swapped, `stride` apart."""
    swap = [lane ^ 1 for lane in range(tile.lanes)]

    def emit(builder: Any, base: Any, first: Any, step: Any, sums: Any) -> None:
        for row, (real, imag) in enumerate(zip(sums[::2], sums[1::2], strict=True)):
            at = advance(builder, first, row, step)
            joined = builder.fadd(real, shuffle(builder, imag, imag, swap))
            builder.store(joined, vector_at(builder, base, at, target.dtype, tile.lanes), align=1)

    return types.void, emit


@kernel
def _fir(
    samples: Real,
    starts: Indices,
    taps: Real,
    step: int,
    chunk: int,
    buffer: Real,
    same_buffer: Real,
    y: Real,
) -> None:
    strip, slots, all_taps = simd.aligned(buffer), simd.aligned(same_buffer), simd.pointer(taps)
    source, out = simd.pointer(samples), simd.pointer(y)
    channels, length = samples.shape[1], taps.shape[1]
    for begin in range(0, len(y), chunk):
        count = min(chunk, len(y) - begin)
        # The last strip spills into the next row, which the first strip then writes over.
        for index in range(len(taps) - 1, -1, -1):
            first = index * SLOTS
            for slot in range(min(SLOTS, channels - first)):
                at = (starts[first + slot] + begin * step) * channels + first + slot
                for t in range((count - 1) * step + length):
                    slots[t * SLOTS + slot] = source[at + t * channels]
            for k in range(0, count, _ROWS):
                tile = simd.zeros(strip, _ROWS, 2)
                for j in range(length):
                    x = simd.load(strip, strip, (k * step + j) * _LANES, _ROWS, step * _LANES)
                    h = simd.load(strip, all_taps, (index * length + j) * 2 * _LANES, 2, _LANES)
                    tile = simd.add_outer(tile, x, h)
                _store_joined(out, 2 * ((begin + k) * channels + first), 2 * channels, tile)


@kernel
def _fold(samples: Real, prototype: Real, folded: Real) -> None:
    bands, frames, columns = folded.shape
    source, out, apart = simd.pointer(samples), simd.pointer(folded), bands * columns
    for frame in range(frames):
        for p in range(bands):
            h, at, to = prototype[:, p], frame * apart + p * columns, (p * frames + frame) * columns
            h0, h1, h2, h3, h4, h5 = h[0], h[1], h[2], h[3], h[4], h[5]
            for c in range(at, at + columns):
                early = h0 * source[c] + h1 * source[c + apart] + h2 * source[c + 2 * apart]
                late = h3 * source[c + 3 * apart] + h4 * source[c + 4 * apart]
                out[to - at + c] = early + late + h5 * source[c + 5 * apart]

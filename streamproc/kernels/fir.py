"""A complex FIR filter for each channel, with a lag and a decimation; and a filter bank's fold.

The filter works on strips of as many channels as fill a vector. A strip is copied out, each
channel from its own lag. With its samples as re, im, re, im, …, one sum takes the taps' real parts
and another their imaginary parts, for several outputs at once. The two are joined at the end.
"""

import numpy as np

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS, TILE_WIDTH
from streamproc.kernels.jit import kernel

_ROWS = SLOTS * TILE_WIDTH // 2
_LANES = 2 * SLOTS


def pack_taps(taps: Complex) -> Real:
    """(length, channels) taps as `fir` takes them, (strips, length, 2, lanes)."""
    length, channels = taps.shape
    strips = np.pad(taps, [(0, 0), (0, -channels % SLOTS)]).reshape(length, -1, SLOTS)
    parts = np.stack([strips.real, strips.imag], axis=2).astype(np.float32)
    return np.ascontiguousarray(parts.repeat(2, axis=3).transpose(1, 0, 2, 3))


def fir(samples: Complex, starts: Indices, taps: Real, step: int, count: int) -> Complex:
    """y[k, m] = Σⱼ taps[j, m] · samples[starts[m] + k·step + j, m], (count, channels).

    `samples` is C-contiguous complex64, as is the result. A NaN stays in its own channel.
    """
    span = (count - 1) * step + taps.shape[1]
    if starts.min() < 0 or starts.max() + span > len(samples):
        raise ValueError("the filter reaches past the samples")
    y = np.empty((count, samples.shape[1]), np.complex64)
    strip = np.zeros((span + _ROWS * step + 1) * _LANES, np.float32)
    sums = np.empty((2 * _ROWS + 1) * _LANES, np.float32)
    # A float64 is as wide as a sample, and moves in one piece.
    wide, parts = samples.view(np.float64), y.view(np.float32)
    _fir(wide, starts, taps, step, strip, strip.view(np.float64), sums, parts)
    return y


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


@kernel
def _fir(
    samples: Real,
    starts: Indices,
    taps: Real,
    step: int,
    buffer: Real,
    same_buffer: Real,
    scratch: Real,
    y: Real,
) -> None:
    strip, sums, all_taps = simd.aligned(buffer), simd.aligned(scratch), simd.pointer(taps)
    source, slots, out = simd.pointer(samples), simd.aligned(same_buffer), simd.pointer(y)
    count, channels, length = len(y), samples.shape[1], taps.shape[1]
    for first in range(0, channels, SLOTS):
        width = min(SLOTS, channels - first)
        for slot in range(width):
            at = starts[first + slot] * channels + first + slot
            for t in range((count - 1) * step + length):
                slots[t * SLOTS + slot] = source[at + t * channels]
        own_taps = first // SLOTS * length * 2 * _LANES
        for k in range(0, count, _ROWS):
            tile = simd.zeros(strip, _ROWS, 2)
            for j in range(length):
                x = simd.load(strip, strip, (k * step + j) * _LANES, _ROWS, step * _LANES)
                h = simd.load(strip, all_taps, own_taps + j * 2 * _LANES, 2, _LANES)
                tile = simd.add_outer(tile, x, h)
            simd.store(sums, 0, tile)
            for row in range(min(_ROWS, count - k)):
                real, to = 2 * row * _LANES, 2 * ((k + row) * channels + first)
                for lane in range(0, 2 * width, 2):
                    out[to + lane] = sums[real + lane] - sums[real + _LANES + lane + 1]
                    out[to + lane + 1] = sums[real + lane + 1] + sums[real + _LANES + lane]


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

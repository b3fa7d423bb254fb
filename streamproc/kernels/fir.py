"""A complex FIR filter for each channel, with a lag and a decimation, applied by FFT.

The output is made in segments (overlap-save). With a decimation, every `step`-th input is one
phase. Each phase is transformed and multiplied by the response of its own taps, and their sum is
transformed back.
"""

from typing import Any

import numpy as np
from numba import types
from scipy import fft

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels import fourier, simd
from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.fourier import LANES
from streamproc.kernels.intrinsics import INT32, Operation, Vectors, operation
from streamproc.kernels.jit import kernel

# A segment is at least this many times as long as the taps, unless fewer outputs are asked for.
_SEGMENT_OVER_TAPS = 3


class Fir:
    def __init__(self, taps: Complex, step: int) -> None:
        """`taps` is (length, channels)."""
        self.length = len(taps)
        padding = [(0, -len(taps) % step), (0, -taps.shape[1] % SLOTS)]
        taps = np.pad(taps.astype(np.complex64), padding)
        self._phases = taps.reshape(-1, step, taps.shape[1]).swapaxes(0, 1)
        self._responses: dict[int, Complex] = {}

    def apply(self, samples: Complex, starts: Indices, count: int) -> Complex:
        """y[k, m] = Σⱼ taps[j, m] · samples[starts[m] + k·step + j, m], (count, channels).

        `samples` is C-contiguous complex64, as is the result. A NaN spoils a segment or two of its
        own channel.
        """
        (step, reach, padded), channels = self._phases.shape, len(starts)
        if starts.min() < 0 or starts.max() + (count - 1) * step + self.length > len(samples):
            raise ValueError("the filter reaches past the samples")
        size = 1 << (min(_SEGMENT_OVER_TAPS * reach, reach + count - 1) - 1).bit_length()
        if size not in self._responses:
            responses = fft.ifft(self._phases, size, axis=1)
            self._responses[size] = responses.take(fourier.output_rows(size), axis=1)
        origins = np.zeros(padded, dtype=np.int64)
        origins[:channels] = starts * channels + np.arange(channels)
        # Whole vectors are written, so the result has rows to spare.
        y = np.empty((count + SLOTS, channels), np.complex64)
        _fir(
            samples.view(np.float64),  # as wide as a sample, which then moves in one piece
            origins,
            self._responses[size].view(np.float32),
            self.length,
            size - reach + 1,
            fourier.twiddles(size).view(np.float32),
            fourier.output_rows(size),
            np.empty(6 * size * padded + LANES, np.float32),
            y.view(np.float32)[:count],
        )
        return y[:count]


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    samples = np.zeros((1, 1), np.complex64)
    Fir(samples, 1).apply(samples, np.zeros(1, dtype=int), 1)


@operation
def _gather(samples: Any, index: Any, origins: Any, first: Any) -> Operation:
    """A vector with samples[index + origins[first + k]] in slot k."""
    result, slots = Vectors(types.float32, 1), Vectors(types.float64, 1).vector

    def emit(builder: Any, base: Any, at: Any, table: Any, channel: Any) -> Any:
        base, table, vector = builder.gep(base, [at]), builder.gep(table, [channel]), slots(None)
        for slot in map(INT32, range(SLOTS)):
            place = builder.gep(base, [builder.load(builder.gep(table, [slot]))])
            vector = builder.insert_element(vector, builder.load(place, align=4), slot)
        return [builder.bitcast(vector, result.vector)]

    return result, emit


@kernel
def _fir(
    samples: Real,
    origins: Indices,
    responses: Real,
    length: int,
    hop: int,
    twiddles: Real,
    output_rows: Indices,
    buffer: Real,
    y: Real,
) -> None:
    simd.no_unrolling()
    source, lags, gains = simd.pointer(samples), simd.pointer(origins), simd.pointer(responses)
    turns, rows, out = simd.pointer(twiddles), simd.pointer(output_rows), simd.pointer(y)
    (step, size, columns), channels = responses.shape, samples.shape[1]
    # The buffer holds the output, one phase, and the sum of the phases so far.
    work, zero, area = simd.aligned(buffer), simd.zeros(gains, 1, 1), size * columns
    begin, left = 0, y.shape[0]
    while left > 0:
        count = hop if hop < left else left
        for phase in range(step):
            time, end = begin * step + phase, (begin + count - 1) * step + length
            for row in range(size):
                column = 0
                while column < columns:
                    x = _gather(source, time * channels, lags, column >> 1) if time < end else zero
                    simd.store(work, area + row * columns + column, x)
                    column += LANES
                time += step
            fourier.transform(work, area, size, columns, turns)
            for row in range(size):
                # With the frequencies negated, a second forward transform is the inverse.
                at, gain, column = row * columns, (phase * size + row) * columns, 0
                to = 2 * area + at if phase + 1 < step else (-rows[row] & (size - 1)) * columns
                while column < columns:
                    total = simd.load(work, work, 2 * area + at + column, 1, 0) if phase else zero
                    x = simd.load(work, work, area + at + column, 1, 0)
                    h = simd.load(work, gains, gain + column, 1, 0)
                    simd.store(work, to + column, fourier.add_product(total, x, h))
                    column += LANES
        fourier.transform(work, 0, size, columns, turns)
        for row in range(count):
            # A row spills into the next, which is written after it.
            column, to, at = 0, 2 * channels * (begin + row), rows[row] * columns
            while column < columns:
                simd.store(out, to + column, simd.load(work, work, at + column, 1, 0))
                column += LANES
        begin, left = begin + count, left - count

"""Weights applied to a block of snapshots.

With a snapshot read as real numbers re, im, re, im, …, each part of y = wᴴx is a dot product:
the real part with (w.re, w.im, …) and the imaginary part with (-w.im, w.re, …). Those two rows
of taps are applied to several snapshots at once.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Complex, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS, VECTOR_BYTES
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import flat_parts, smallest_blocks
from streamproc.kernels.simd import Pointer

_PREFETCH_PARTS = 2048


def beamform(block: Block, w: Complex) -> Complex:
    """Return y = wᴴx, (snapshots,) complex64, for weights `w` of shape (channels,).

    Channels whose weight is zero are left out, whatever they hold. Any output sample that is
    still not finite becomes 0. The arithmetic is float32 unless the block is complex128.
    """
    parts = flat_parts(block)
    snapshots, channels = block.shape[:2]
    if w.shape != (channels,):
        raise ValueError(f"weights of shape {w.shape} for a block of {channels} channels")
    y = np.empty(2 * snapshots, np.float32)
    precision = np.float64 if parts.itemsize == 8 else np.float32
    taps = np.zeros(3 * (2 * channels + VECTOR_BYTES), precision)  # With room to pad and align.
    _beamform(parts, np.array(w, np.complex128), taps, y)
    return y.view(np.complex64)


def warm_up() -> None:
    """Compile every specialisation, or load it from the cache."""
    for block in smallest_blocks():
        beamform(block, np.ones(1, np.complex128))


@kernel
def _beamform(parts: NDArray[Any], w: Complex, buffer: Real, y: Real) -> None:
    """Fill `y` with re, im, re, im, …, working in the precision of `buffer`, which is zeroed."""
    simd.no_unrolling()
    source, taps, out = simd.pointer(parts), simd.aligned(buffer), simd.pointer(y)
    lanes, columns, snapshots = simd.lanes(taps), 2 * w.size, y.size // 2
    padded = (columns + lanes - 1) // lanes * lanes
    real, imaginary, used = 0, padded, 2 * padded  # Where the three rows of `taps` start.
    for k in range(0, columns, 2):
        weight = w[k // 2]
        taps[real + k], taps[real + k + 1] = weight.real, weight.imag
        taps[imaginary + k], taps[imaginary + k + 1] = -weight.imag, weight.real
        taps[used + k] = taps[used + k + 1] = weight.real != 0 or weight.imag != 0

    # A snapshot's last vector reaches into the next one, so the last few are done one by one.
    done = 0
    while (done + SLOTS - 1) * columns + padded <= parts.size:
        tile = simd.zeros(taps, SLOTS, 2)
        for k in range(0, padded, lanes):
            # The CPU does not see the pattern in loads that hop between snapshots.
            ahead = done * columns + k * SLOTS + _PREFETCH_PARTS
            for row in range(SLOTS):
                simd.prefetch(simd.address(source, ahead + row * lanes))
            x = simd.load(taps, source, done * columns + k, SLOTS, columns)
            x = simd.keep_where(x, simd.load(taps, taps, used + k, 1, 0))
            tile = simd.add_outer(tile, x, simd.load(taps, taps, real + k, 2, padded))
        simd.store(out, 2 * done, simd.lane_sums(tile))
        done += SLOTS
    for t in range(done, snapshots):
        re = im = 0.0
        for k in range(columns):
            part = simd.read(source, t * columns + k) if taps[used + k] else 0.0
            re += taps[real + k] * part
            im += taps[imaginary + k] * part
        out[2 * t], out[2 * t + 1] = re, im
    _zero_non_finite(out, snapshots)


@subroutine
def _zero_non_finite(y: Pointer, snapshots: int) -> None:
    all_finite = True
    for k in range(2 * snapshots):  # This loop vectorises, and the next does not.
        all_finite &= abs(y[k]) < math.inf
    if all_finite:
        return
    for t in range(snapshots):
        if not (math.isfinite(y[2 * t]) and math.isfinite(y[2 * t + 1])):
            y[2 * t] = y[2 * t + 1] = 0.0

"""Weights applied to a block of snapshots.

With a snapshot read as real numbers re, im, re, im, …, each part of y = wᴴx is a dot product:
the real part with (w.re, w.im, …) and the imaginary part with (-w.im, w.re, …). Those two rows
of taps are applied to several snapshots at once.
"""

import math

import numpy as np
from numpy import ascontiguousarray, empty

from streamproc.arraytypes import Block, Complex
from streamproc.kernels import shuffles, simd
from streamproc.kernels.cpu import SLOTS, VECTOR_BYTES
from streamproc.kernels.direct import ARRAY, SINGLES, describe, entry
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import Parts, check_block, load_parts, open_block, read_part
from streamproc.kernels.simd import Pointer

_PREFETCH_BYTES = 16384
_COMPLEX64, _COMPLEX128 = np.dtype(np.complex64), np.dtype(np.complex128)


def beamform(block: Block, w: Complex) -> Complex:
    """Return y = wᴴx, (snapshots,) complex64, for weights `w` of shape (channels,).

    Channels whose weight is zero are left out, whatever they hold. Any output sample that is
    still not finite becomes 0. The arithmetic is float32 unless the block is complex128.
    """
    y = empty(len(block), _COMPLEX64)
    if not _compiled()(block, ascontiguousarray(w, _COMPLEX128), y):
        check_block(block)
        raise ValueError(f"weights of shape {w.shape} for a block of {block.shape[1]} channels")
    return y


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    _compiled()


@kernel
def _beamform(samples: Block, weights: Complex, y: Pointer) -> bool:
    """Fill `y` with re, im, re, im, …. False if the block or the weights will not do."""
    simd.no_unrolling()
    block, snapshots, channels = open_block(samples)
    memory, _, ndim, shape = describe(weights)
    if channels == 0 or ndim != 1 or shape[0] != channels:
        return False
    w, columns = simd.retyped(memory, np.float64), 2 * channels
    taps = simd.on_stack(2 * (columns + SLOTS))
    # Multiplying by zero leaves a channel out well enough, unless it is not finite.
    for attempt in range(2):
        job = (snapshots, columns, attempt == 1)
        if block[1] == 8:
            done = _apply_in_tiles(block, job, w, taps, y)
        else:
            done = _apply_in_tiles(block, job, w, simd.retyped(taps, np.float32), y)
        _apply_one_by_one(block, done, snapshots, columns, w, y)
        if _all_finite(y, 2 * snapshots):
            return True
    for t in range(snapshots):
        if not (abs(y[2 * t]) < math.inf and abs(y[2 * t + 1]) < math.inf):
            y[2 * t] = y[2 * t + 1] = 0.0
    return True


_compiled = entry(_beamform, ARRAY, ARRAY, SINGLES)


@subroutine
def _apply_one_by_one(
    block: Parts, done: int, snapshots: int, columns: int, w: Pointer, y: Pointer
) -> None:
    """Fill `y` from snapshot `done` on."""
    simd.no_unrolling()
    for t in range(done, snapshots):
        re = im = 0.0
        for k in range(0, columns, 2):
            if w[k] != 0 or w[k + 1] != 0:
                a, b = read_part(block, t * columns + k), read_part(block, t * columns + k + 1)
                re, im = re + w[k] * a + w[k + 1] * b, im + w[k] * b - w[k + 1] * a
        y[2 * t], y[2 * t + 1] = re, im


@subroutine
def _apply_in_tiles(
    block: Parts, job: tuple[int, int, bool], w: Pointer, taps: Pointer, y: Pointer
) -> int:
    """Fill `y`, in the precision of `taps`, as far as whole vectors allow. Return how far.

    `job` is the snapshots, the parts in each, and whether to mask the parts that have no weight.
    """
    simd.no_unrolling()
    (snapshots, columns, masked), lanes = job, simd.lanes(taps)
    # A snapshot's first vector counts only up to `head`, so that its last ends with the snapshot.
    head = (columns - 1) % lanes + 1
    for k in range(lanes):
        taps[k] = w[k] if k < head else 0.0
    simd.store(taps, lanes, shuffles.times_j(simd.load(taps, taps, 0, 1, 0)))
    length = 2 * lanes
    for k in range(head, columns, lanes):
        weights = simd.load(taps, w, k, 1, 0)
        simd.store(taps, length, weights)
        simd.store(taps, length + lanes, shuffles.times_j(weights))
        length += 2 * lanes

    reach: int = snapshots - (lanes - 1) // columns  # With few channels, a vector spans several.
    if reach < SLOTS:
        return 0
    for start in range(0, reach, SLOTS):
        first = start if start + SLOTS < reach else reach - SLOTS  # The last tile may overlap.
        tile, at, step = simd.zeros(taps, SLOTS, 2), first * columns, head
        # The CPU does not see the pattern in loads that hop between snapshots.
        ahead = simd.address(block[0], at * block[1]) + _PREFETCH_BYTES
        for k in range(0, length, 2 * lanes):
            for line in range(0, SLOTS * VECTOR_BYTES, 64):
                simd.prefetch(ahead + line)
            rows = simd.load(taps, taps, k, 2, lanes)
            x = load_parts(taps, block, at, SLOTS, columns)
            if masked:
                x = simd.keep_where(x, rows)
            tile = simd.add_outer(tile, x, rows)
            at, step, ahead = at + step, lanes, ahead + SLOTS * lanes * block[1]
        simd.store(y, 2 * first, shuffles.lane_sums(tile))
    return reach


@subroutine
def _all_finite(values: Pointer, count: int) -> bool:
    finite = True
    for k in range(count):  # Without an early exit, this vectorises.
        finite &= abs(values[k]) < math.inf
    return finite

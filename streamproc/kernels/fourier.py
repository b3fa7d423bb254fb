"""An FFT for kernels, of many channels at once: each has a slot of a vector to itself.

Lanes never mix, so a NaN stays in its own channel.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from streamproc.arraytypes import Complex, Indices
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.intrinsics import Operation, advance, operation, shuffle, vector_at
from streamproc.kernels.jit import subroutine
from streamproc.kernels.simd import Pointer

LANES = 2 * SLOTS

_FUSE = ("contract",)


@functools.cache
def twiddles(size: int) -> Complex:
    """exp(−2πj k / size), as complex64."""
    return np.asarray(np.exp(-2j * np.pi / size * np.arange(size)), np.complex64)


@functools.cache
def output_rows(size: int) -> Indices:
    """The row in which `transform` leaves each frequency: its number with the bits reversed."""
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.flatten()


@subroutine
def transform(rows: Pointer, start: int, size: int, columns: int, turns: Pointer) -> None:
    """The DFT down float32 rows[start:], (size, columns), in place. `turns` are the `twiddles`.

    `size` is a power of two, and a row is whole vectors of re, im, re, im, …
    """
    simd.no_unrolling()
    end, span, pace = start + size * columns, size * columns, 2
    while span >= 4 * columns:
        apart, first = span >> 2, start
        while first < end:
            at, turn = first, 0
            while at < first + apart:
                _butterflies(rows, at, columns, apart, turns, turn)
                at, turn = at + columns, turn + pace
            first += span
        span, pace = apart, 4 * pace
    at = start
    while span > columns and at < end:
        _pairs(rows, at, columns)
        at += span


@operation
def add_product(total: Any, left: Any, right: Any) -> Operation:
    """total + left · right, for one vector of complex numbers each."""
    return total, lambda builder, t, a, b: [builder.fadd(t[0], _times(builder, a[0], b[0]))]


@operation
def _butterflies(
    rows: Any, index: Any, columns: Any, apart: Any, turns: Any, turn: Any
) -> Operation:
    """Two rounds of decimation in frequency, on four rows, with the twiddle at turns[turn]."""

    def emit(
        builder: Any, base: Any, first: Any, width: Any, step: Any, table: Any, k: Any
    ) -> None:
        starts = (advance(builder, k, power, k) for power in range(3))
        pairs = (
            builder.load(vector_at(builder, table, at, rows.dtype, 2), align=4) for at in starts
        )
        once, twice, thrice = (shuffle(builder, pair, pair, [0, 1] * SLOTS) for pair in pairs)
        with _across(builder, base, first, width, step, 4) as places:
            a, b, c, d = (builder.load(place, align=4) for place in places)
            even, odd, near = builder.fadd(a, c), builder.fadd(b, d), builder.fsub(a, c)
            far = _swapped(builder, builder.fsub(b, d))
            far = builder.fmul(far, far.type([-1.0, 1.0] * SLOTS), flags=_FUSE)  # j (b − d)
            results = (
                builder.fadd(even, odd),
                _times(builder, builder.fsub(even, odd), twice),
                _times(builder, builder.fsub(near, far, flags=_FUSE), once),
                _times(builder, builder.fadd(near, far, flags=_FUSE), thrice),
            )
            for result, place in zip(results, places, strict=True):
                builder.store(result, place, align=4)

    return types.void, emit


@operation
def _pairs(rows: Any, index: Any, columns: Any) -> Operation:
    """Replace two neighbouring rows by their sum and their difference."""

    def emit(builder: Any, base: Any, first: Any, width: Any) -> None:
        with _across(builder, base, first, width, width, 2) as places:
            a, b = (builder.load(place, align=4) for place in places)
            builder.store(builder.fadd(a, b), places[0], align=4)
            builder.store(builder.fsub(a, b), places[1], align=4)

    return types.void, emit


@contextmanager
def _across(
    builder: Any, base: Any, first: Any, columns: Any, apart: Any, count: int
) -> Iterator[list[Any]]:
    """A loop along `count` rows, which gives the places of a vector in each."""
    end = builder.add(first, columns)
    with cgutils.for_range_slice(builder, first, end, first.type(LANES)) as (at, _):
        starts = (advance(builder, at, row, apart) for row in range(count))
        yield [vector_at(builder, base, start, types.float32, LANES) for start in starts]


def _times(builder: Any, x: Any, factor: Any) -> Any:
    real = shuffle(builder, factor, factor, [lane & ~1 for lane in range(LANES)])
    signed = [lane + 1 + LANES if lane % 2 == 0 else lane for lane in range(LANES)]
    imaginary = shuffle(builder, factor, builder.fneg(factor), signed)
    across = builder.fmul(_swapped(builder, x), imaginary, flags=_FUSE)
    return builder.fadd(builder.fmul(x, real, flags=_FUSE), across, flags=_FUSE)


def _swapped(builder: Any, x: Any) -> Any:
    return shuffle(builder, x, x, [lane ^ 1 for lane in range(LANES)])

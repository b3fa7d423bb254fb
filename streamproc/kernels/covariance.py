"""The first and second moments of a block of snapshots.

A block of n complex channels is also a real matrix X of 2n columns: re, im, re, im, … Every
entry of Σ x xᴴ is a sum of two entries from the upper triangle of the Gram matrix XᵀX. The
columns are cut into strips one vector wide, and the snapshots into chunks. For each chunk:

1. `_read_strips` copies each strip to a small buffer, and multiplies it by itself on the way.
   This is the only step that reads the block, or knows its type.
2. `_multiply_strips` multiplies each strip by the strips to its right, a tile at a time.

Sums stay in registers for one chunk, and are then added to a float64 table with these rows:

    0                the sum of each column
    1 to 9           products within strips, as `_unfold` describes; row 1 holds the squares
    _GRAM_ROW on     the Gram matrix

Columns past 2n in the last strip hold whatever follows in the block. Their products reach only
entries that are never used.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Complex, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import TILE_ROWS, TILE_WIDTH, VECTOR_BYTES
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import flat_parts, smallest_blocks
from streamproc.kernels.simd import Pointer

# The largest ratio of mean channel power to noise power at which float32 products move the noise
# eigenvalues by under a twentieth of their sampling spread. tools/benchmark/kernels.py measures it.
SINGLE_PRECISION_RANGE = 2e4

# Snapshots summed in registers. More would be a little faster, and round more.
_CHUNK = 128
# Between these, the strongest column's Σx² is far from float32's denormals, and cannot overflow.
_LEAST_POWER, _MOST_ENERGY = 1e-24, 1e38
_GRAM_ROW = 10
_MOST_LANES = VECTOR_BYTES // 4
# How many values of i it takes for d = 3i + j to reach lanes / 2: see `_unfold`.
_SINGLE_TURNS, _DOUBLE_TURNS = (VECTOR_BYTES // size // 2 // 3 + 1 for size in (4, 8))


def block_moments(block: Block, precise: bool) -> tuple[Complex, Complex]:
    """Return Σ x xᴴ, (channels, channels), and Σ x, (channels,), as new complex128 arrays.

    Unless `precise`, products are float32: see SINGLE_PRECISION_RANGE. They are float64 in any
    case for a complex128 block, and for samples too large or small to square in float32.
    A non-finite sample spoils only its own channel's row, column and sum.
    """
    parts = flat_parts(block)
    channels = block.shape[1]
    outer = np.empty((channels, channels), np.complex128)
    total = np.empty(channels, np.complex128)
    # Each buffer has a row to spare, so that the kernel can align it.
    padded = 2 * channels + _MOST_LANES
    table, room = np.empty((_GRAM_ROW + padded + 1) * padded), (_CHUNK + 1) * padded
    single = not precise and parts.itemsize < 8
    if not (single and _moments(parts, np.empty(room, np.float32), table, outer, total)):
        _moments(parts, np.empty(room, np.float64), table, outer, total)
    return outer, total


def warm_up() -> None:
    """Compile every specialisation, or load it from the cache."""
    for block in smallest_blocks():
        block_moments(block, precise=False)
        block_moments(block, precise=True)


@kernel
def _moments(
    parts: NDArray[Any], strip_buffer: Real, table_buffer: Real, outer: Complex, total: Complex
) -> bool:
    """Fill `outer` and `total` in the precision of `strip_buffer`. False if out of its range."""
    simd.no_unrolling()
    source, channels = simd.pointer(parts), total.size
    strips, table = simd.aligned(strip_buffer), simd.aligned(table_buffer)
    lanes, columns = simd.lanes(strips), 2 * channels
    snapshots = parts.size // columns
    padded = (columns + lanes - 1) // lanes * lanes
    for index in range((_GRAM_ROW + padded) * padded):
        table[index] = 0.0

    for first in range(0, snapshots, _CHUNK):
        last = first + _CHUNK if first + _CHUNK < snapshots else snapshots
        _read_strips(source, snapshots, columns, first, last, strips, table, padded)
        # The first chunk is checked too, as a whole block of denormals is slow on some CPUs.
        due = strip_buffer.itemsize == 4 and (first == 0 or last == snapshots)
        if due and not _fits_float32(table, padded, columns, last):
            return False
        _multiply_strips(strips, last - first, table, padded)

    _unfold(table, padded, lanes)
    _assemble(table, padded, channels, simd.pointer(outer), simd.pointer(total))
    return True


@subroutine
def _read_strips(
    source: Pointer,
    snapshots: int,
    columns: int,
    first: int,
    last: int,
    strips: Pointer,
    table: Pointer,
    padded: int,
) -> None:
    """Lay snapshots `first` to `last` out as (strips, _CHUNK, lanes); add to table rows 0 to 9."""
    simd.no_unrolling()
    lanes, size = simd.lanes(strips), snapshots * columns
    turns = simd.by_precision(strips, _SINGLE_TURNS, _DOUBLE_TURNS)
    # A block comes from another core's cache, so each chunk asks for the next.
    ahead = (_CHUNK if last + _CHUNK < snapshots else snapshots - last) * columns
    for column in range(0, padded, lanes):
        sums = simd.zeros(strips, 1, 1)
        products = simd.zeros(strips, turns, 3)
        for t in range(last - first):
            origin, place = (first + t) * columns + column, column * _CHUNK + t * lanes
            if origin + lanes <= size:
                simd.prefetch(source, origin + ahead)
                x = simd.load(strips, source, origin, 1, 0)
            else:  # A whole vector would reach past the end of the block.
                simd.store(strips, place, simd.zeros(strips, 1, 1))
                for k in range(size - origin):
                    strips[place + k] = simd.read(source, origin + k)
                x = simd.load(strips, strips, place, 1, 0)
            simd.store(strips, place, x)
            sums = simd.add(sums, x)
            forward, back = simd.rotations(x, turns, 3), simd.rotations(x, 3, -1)
            products = simd.add_outer(products, forward, back)
        simd.add_to(table, column, sums, 1, 0)
        simd.add_to(table, padded + column, products, 1, padded)


@subroutine
def _fits_float32(table: Pointer, padded: int, columns: int, snapshots: int) -> bool:
    simd.no_unrolling()
    strongest = 0.0
    for column in range(columns):
        energy = table[padded + column]
        if energy > strongest:  # NaN would be NaN in float64 too.
            strongest = energy
    return _LEAST_POWER * snapshots < strongest < _MOST_ENERGY


@subroutine
def _multiply_strips(strips: Pointer, count: int, table: Pointer, padded: int) -> None:
    """Add the products between different strips, over `count` snapshots, to the Gram matrix."""
    simd.no_unrolling()
    lanes = simd.lanes(strips)
    for row in range(0, padded - lanes, TILE_ROWS):
        column = row - row % lanes + lanes
        while column < padded:
            remaining = (padded - column) // lanes
            if remaining == 1 or TILE_WIDTH == 1:
                column = _add_tile(strips, count, table, padded, row, column, 1)
            elif remaining == 2 or remaining == 4:  # Two and two are faster than three and one.
                column = _add_tile(strips, count, table, padded, row, column, 2)
            else:
                column = _add_tile(strips, count, table, padded, row, column, 3)


@subroutine
def _add_tile(
    strips: Pointer, count: int, table: Pointer, padded: int, row: int, column: int, width: int
) -> int:
    """Add TILE_ROWS rows by `width` (a constant) strips, and return the column after them."""
    simd.no_unrolling()
    lanes: int = simd.lanes(strips)
    row_start = (row - row % lanes) * _CHUNK + row % lanes
    tile = simd.zeros(strips, TILE_ROWS, width)
    for t in range(count):
        across = simd.load(strips, strips, column * _CHUNK + t * lanes, width, lanes * _CHUNK)
        down = simd.broadcast(strips, row_start + t * lanes, TILE_ROWS)
        tile = simd.add_outer(tile, down, across)
    simd.add_to(table, (_GRAM_ROW + row) * padded + column, tile, width, padded)
    return column + width * lanes


@subroutine
def _unfold(table: Pointer, padded: int, lanes: int) -> None:
    """Move the products within strips to their places in the Gram matrix.

    A vector times itself rotated by d pairs the columns that are d apart, round the strip, so
    d = 0 to lanes / 2 gives every pair once: half the work of a square tile. To need fewer
    rotations, d = 3i + j is made as x[lane + 3i] · x[lane - j]. It is kept in table row 1 + d.
    """
    simd.no_unrolling()
    wrap = lanes - 1
    for d in range(lanes // 2 + 1):
        j = d % 3
        for column in range(padded):
            strip = column & ~wrap
            p, q = strip + ((column + d - j) & wrap), strip + ((column - j) & wrap)
            product = table[(1 + d) * padded + column]
            table[(_GRAM_ROW + p) * padded + q] = table[(_GRAM_ROW + q) * padded + p] = product


@subroutine
def _assemble(table: Pointer, padded: int, channels: int, outer: Pointer, total: Pointer) -> None:
    """(a + ib)(c - id) = ac + bd + i(bc - ad), for channels a + ib and c + id."""
    simd.no_unrolling()
    for i in range(channels):
        a, b = (_GRAM_ROW + 2 * i) * padded, (_GRAM_ROW + 2 * i + 1) * padded
        total[i] = complex(table[2 * i], table[2 * i + 1])
        outer[i * channels + i] = complex(table[a + 2 * i] + table[b + 2 * i + 1], 0.0)
        for j in range(i + 1, channels):
            c, d = 2 * j, 2 * j + 1
            real, imaginary = table[a + c] + table[b + d], table[b + c] - table[a + d]
            outer[i * channels + j] = complex(real, imaginary)
            outer[j * channels + i] = complex(real, -imaginary)

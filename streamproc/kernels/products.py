"""The sums P = Σ a bᵀ and S = Σ (a + b)(a + b)ᵀ over a block of snapshots x = a + jb.

Each chunk is laid out in strips (strips.py), which are multiplied a tile at a time. A tile's sums
stay in registers for one chunk, and are then added to a float64 table of SLOTS × SLOTS squares.
The table has a column for each strip: P's squares, and then S's as far as the diagonal.

Columns are taken in panels one tile wide, whose strips stay in the nearest cache while the others
stream past. Cores share the work by taking panels in turn, so no sum depends on how many there
are. After the table, each share has its own `sums` and `strips`.
"""

import numpy as np

from streamproc.arraytypes import Block, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS, TILE_WIDTH
from streamproc.kernels.direct import ARRAY, DOUBLES, FLAG, INTEGER, entry
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import Parts, open_block
from streamproc.kernels.simd import Pointer
from streamproc.kernels.strips import ROUNDS, fits_float32, read_strips, strip_count

SQUARE = SLOTS * SLOTS
# The float64 that each share needs for each strip: its sums, a spare row, and its planes.
_OWN = 4 * SLOTS + 3 * ROUNDS * SLOTS


def new_table(channels: int, shares: int) -> Real:
    """Room for the sums, and for each share's own work, from the start of a cache line."""
    count = -(-channels // SLOTS)
    room = np.empty(count * ((2 * count + 1) * SQUARE + shares * _OWN) + 8)
    return room[-room.ctypes.data % 64 // 8 :]


@subroutine
def column_length(count: int) -> int:
    """For `count` strips. A spare square keeps the columns out of each other's cache sets."""
    return (2 * count + 1) * SQUARE


@kernel
def _sum_products(samples: Block, precise: bool, table: Pointer, shares: int, share: int) -> bool:
    """Fill one share of the table. False if `samples` is not a block."""
    simd.no_unrolling()
    block, snapshots, channels = open_block(samples)
    if channels == 0:
        return False
    count, job = strip_count(channels), (snapshots, channels, shares, share)
    sums = simd.skip(table, count * (column_length(count) + share * _OWN))
    strips = simd.skip(sums, 4 * SLOTS * count)
    single = not precise and block[1] < 8
    if not (single and _sum(block, job, simd.retyped(strips, np.float32), sums, table)):
        _sum(block, job, strips, sums, table)
    return True


compiled = entry(_sum_products, ARRAY, FLAG, DOUBLES, INTEGER, INTEGER)


@subroutine
def _sum(
    block: Parts, job: tuple[int, int, int, int], strips: Pointer, sums: Pointer, table: Pointer
) -> bool:
    """Work in the precision of `strips`. False if the samples are out of its range."""
    simd.no_unrolling()
    snapshots, channels, shares, share = job
    count, columns, depth = strip_count(channels), 2 * channels, simd.lanes(strips) // SLOTS
    for first in range(0, snapshots or 1, depth * ROUNDS):
        last = first + depth * ROUNDS if first + depth * ROUNDS < snapshots else snapshots
        rounds = (last - first + depth - 1) // depth
        read_strips(block, first * columns, snapshots * columns, columns, rounds, strips, sums)
        # The first chunk is checked too, as a whole block of denormals is slow on some CPUs.
        due = depth == 2 and (first == 0 or last == snapshots)
        if due and not fits_float32(sums, channels, last):
            return False
        upcoming = simd.address(block[0], last * columns * block[1])
        fetch = (upcoming, depth * columns * block[1] if last < snapshots else 0)
        _multiply_strips(strips, rounds, table, (count, shares, share), first == 0, fetch)
    return True


@subroutine
def _multiply_strips(
    strips: Pointer,
    rounds: int,
    table: Pointer,
    job: tuple[int, int, int],
    afresh: bool,
    fetch: tuple[int, int],
) -> None:
    """Add the chunk to a share of P and S, or begin them `afresh` with it.

    `job` is the count of strips, of shares, and which share. `fetch` is the address of the next
    chunk, and the bytes in each of its rounds.
    """
    simd.no_unrolling()
    (count, shares, share), (upcoming, round_bytes) = job, fetch
    length = column_length(count)
    # A block comes from another core's cache. Each tile asks for a piece of it, as it goes.
    step = round_bytes * shares // (count * ((count + TILE_WIDTH - 1) // TILE_WIDTH) + count) + 1
    end = upcoming + round_bytes * ROUNDS
    last, panel = count, 0
    while last > 0:
        # Two and two are faster than three and one.
        first = last - (1 if last == 1 or TILE_WIDTH == 1 else 2 if last == 2 or last == 4 else 3)
        if panel % shares == share:
            for row in range(count + last):
                # With the planes end to end, rows of a meet b, and rows of a + b meet a + b.
                down, across = (row, count) if row < count else (row + count, 2 * count)
                column = first if row - count < first else row - count
                tile = (down, across + column, column * length + row * SQUARE, length, afresh)
                fetch = (upcoming, step if upcoming < end else 0)
                if last - column == 1 or TILE_WIDTH == 1:
                    _add_tile(strips, rounds, table, tile, fetch, 1)
                elif last - column == 2:
                    _add_tile(strips, rounds, table, tile, fetch, 2)
                else:
                    _add_tile(strips, rounds, table, tile, fetch, 3)
                upcoming += fetch[1] * rounds
        last, panel = first, panel + 1


@subroutine
def _add_tile(
    strips: Pointer,
    rounds: int,
    table: Pointer,
    tile: tuple[int, int, int, int, bool],
    fetch: tuple[int, int],
    width: int,
) -> None:
    """Multiply one strip by `width` (a constant) others.

    `tile` is the number of the one and of the first other, the table's index and column length,
    and whether to begin its sums afresh. `fetch` is an address to prefetch, and its step a round.
    """
    simd.no_unrolling()
    (down, across, index, column_length, afresh), (address, step) = tile, fetch
    lanes = simd.lanes(strips)
    length = ROUNDS * lanes
    sums = simd.zeros(strips, SLOTS, width)
    for t in range(rounds):
        simd.prefetch(address + t * step)
        right = simd.load(strips, strips, across * length + t * lanes, width, length)
        sums = simd.add_outer(sums, simd.broadcast(strips, down * length + t * lanes, SLOTS), right)
    simd.add_slots_to(table, index, sums, width, column_length, afresh)

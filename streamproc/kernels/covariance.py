"""The first and second moments of a block of snapshots.

For x = a + jb, two real matrices give Σ x xᴴ with three quarters of the usual multiplications:

    P = Σ a bᵀ,    S = Σ (a + b)(a + b)ᵀ,    Σ x xᴴ = (S − P − Pᵀ) + j(Pᵀ − P)

S is symmetric, so only its upper triangle is made. Each channel has an 8-byte slot in a vector,
which holds one float64, or the float32 of two successive snapshots. The channels are cut into
strips one vector wide, and the snapshots into chunks of _ROUNDS vectors. For each chunk:

1. `_read_strips` copies a, b and a + b to a small buffer, (3, strips, _ROUNDS, lanes). This is
   the only step that reads the block, or knows its type.
2. `_multiply_strips` multiplies the strips, a tile at a time.

Sums stay in registers for one chunk, and are then added to a float64 table. Its rows are P's,
then S's, then Σ a and Σ b.

Slots past the last channel hold whatever follows in the block. Their products reach only entries
that are never used.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Complex, Real
from streamproc.kernels import simd
from streamproc.kernels.cpu import SLOTS, TILE_WIDTH
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import flat_parts, smallest_blocks
from streamproc.kernels.simd import Pointer

# The largest ratio of mean channel power to noise power at which float32 products move the noise
# eigenvalues by under a twentieth of their sampling spread. tools/benchmark/kernels.py measures it.
SINGLE_PRECISION_RANGE = 2e4

# Terms summed in registers. More would be a little faster, and round more.
_ROUNDS = 64
# Between these, the strongest channel's sums are far from float32's denormals, and cannot overflow.
_LEAST_POWER, _MOST_ENERGY = 1e-24, 1e38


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
    padded = channels + -channels % SLOTS
    table, strips = np.empty((2 * padded + 3) * padded), np.empty((3 * _ROUNDS + 1) * padded)
    single = not precise and parts.itemsize < 8
    if not (single and _moments(parts, strips.view(np.float32), table, outer, total)):
        _moments(parts, strips, table, outer, total)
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
    depth, columns = simd.lanes(strips) // SLOTS, 2 * channels
    snapshots, padded = parts.size // columns, (channels + SLOTS - 1) // SLOTS * SLOTS
    for index in range((2 * padded + 2) * padded):
        table[index] = 0.0

    for first in range(0, snapshots, depth * _ROUNDS):
        last = first + depth * _ROUNDS if first + depth * _ROUNDS < snapshots else snapshots
        rounds = (last - first + depth - 1) // depth
        _read_strips(source, first * columns, parts.size, columns, rounds, strips, table, padded)
        upcoming = simd.address(source, last * columns)
        _multiply_strips(strips, rounds, table, padded, upcoming, depth * columns * parts.itemsize)
        # The first chunk is checked too, as a whole block of denormals is slow on some CPUs.
        due = depth == 2 and (first == 0 or last == snapshots)
        if due and not _fits_float32(table, padded, channels, last):
            return False

    _assemble(table, padded, channels, simd.pointer(outer), simd.pointer(total))
    return True


@subroutine
def _read_strips(
    source: Pointer,
    start: int,
    size: int,
    columns: int,
    rounds: int,
    strips: Pointer,
    table: Pointer,
    padded: int,
) -> None:
    """Lay out the chunk at source[start :], and add it to Σ a and Σ b."""
    simd.no_unrolling()
    lanes = simd.lanes(strips)
    depth = lanes // SLOTS
    # A round takes two vectors: from two snapshots in float32, and from one in float64.
    apart, plane = columns if depth == 2 else lanes, padded * _ROUNDS * depth
    for channel in range(0, padded, SLOTS):
        real_sum, imag_sum = simd.zeros(strips, 1, 1), simd.zeros(strips, 1, 1)
        origin, place = start + 2 * channel, channel * _ROUNDS * depth
        for _ in range(rounds):
            if origin + apart + lanes <= size:
                a, b = simd.split_parts(simd.load(strips, source, origin, 2, apart))
            else:  # Whole vectors would reach past the end of the block.
                for k in range(2 * lanes):
                    vector, lane = k // lanes, k % lanes
                    at = origin + vector * apart + lane
                    strips[place + vector * plane + lane] = (
                        simd.read(source, at) if at < size else 0
                    )
                a, b = simd.split_parts(simd.load(strips, strips, place, 2, plane))
            simd.store(strips, place, a)
            simd.store(strips, place + plane, b)
            simd.store(strips, place + 2 * plane, simd.add(a, b))
            real_sum, imag_sum = simd.add(real_sum, a), simd.add(imag_sum, b)
            origin, place = origin + depth * columns, place + lanes
        simd.add_slots_to(table, 2 * padded * padded + channel, real_sum, 1, 0)
        simd.add_slots_to(table, (2 * padded + 1) * padded + channel, imag_sum, 1, 0)


@subroutine
def _multiply_strips(
    strips: Pointer, rounds: int, table: Pointer, padded: int, upcoming: int, round_bytes: int
) -> None:
    """Add the chunk to P and S. Meanwhile fetch the next, at the address `upcoming`."""
    simd.no_unrolling()
    # A block comes from another core's cache. Each tile asks for a share of it, as it goes.
    count = padded // SLOTS
    step = round_bytes // (count * ((count + TILE_WIDTH - 1) // TILE_WIDTH) + count) + 1
    end = upcoming + round_bytes * _ROUNDS
    for row in range(0, 2 * padded, SLOTS):
        # With the planes end to end, rows of a meet b, and rows of a + b meet a + b.
        down, across = (row, padded) if row < padded else (row + padded, 2 * padded)
        column = 0 if row < padded else row - padded
        while column < padded:
            remaining = (padded - column) // SLOTS
            tile = (down, across + column, row * padded + column, padded)
            fetch = (upcoming, step if upcoming < end else 0)
            if remaining == 1 or TILE_WIDTH == 1:
                column += _add_tile(strips, rounds, table, tile, fetch, 1)
            elif remaining == 2 or remaining == 4:  # Two and two are faster than three and one.
                column += _add_tile(strips, rounds, table, tile, fetch, 2)
            else:
                column += _add_tile(strips, rounds, table, tile, fetch, 3)
            upcoming += fetch[1] * rounds


@subroutine
def _add_tile(
    strips: Pointer,
    rounds: int,
    table: Pointer,
    tile: tuple[int, int, int, int],
    fetch: tuple[int, int],
    width: int,
) -> int:
    """Multiply one strip by `width` (a constant) others, and return how many channels those are.

    `tile` is the first slot of each, and the table's index and row length. `fetch` is an address
    to prefetch, and how far to move it each round.
    """
    simd.no_unrolling()
    (down, across, index, row_length), (address, step) = tile, fetch
    lanes = simd.lanes(strips)
    length = _ROUNDS * (lanes // SLOTS)
    sums = simd.zeros(strips, SLOTS, width)
    for t in range(rounds):
        simd.prefetch(address + t * step)
        right = simd.load(strips, strips, across * length + t * lanes, width, SLOTS * length)
        sums = simd.add_outer(sums, simd.broadcast(strips, down * length + t * lanes, SLOTS), right)
    simd.add_slots_to(table, index, sums, width, row_length)
    return width * SLOTS


@subroutine
def _fits_float32(table: Pointer, padded: int, channels: int, snapshots: int) -> bool:
    simd.no_unrolling()
    strongest = 0.0
    for channel in range(channels):
        product = table[channel * padded + channel]
        for energy in (product, -product, table[(padded + channel) * padded + channel]):
            if energy > strongest:  # NaN would be NaN in float64 too.
                strongest = energy
    return _LEAST_POWER * snapshots < strongest < _MOST_ENERGY


@subroutine
def _assemble(table: Pointer, padded: int, channels: int, outer: Pointer, total: Pointer) -> None:
    simd.no_unrolling()
    for i in range(channels):
        total[i] = complex(table[2 * padded * padded + i], table[(2 * padded + 1) * padded + i])
        for j in range(i, channels):
            product, transposed = table[i * padded + j], table[j * padded + i]
            real = table[(padded + i) * padded + j] - (product + transposed)
            outer[i * channels + j] = complex(real, transposed - product)
            outer[j * channels + i] = complex(real, product - transposed)

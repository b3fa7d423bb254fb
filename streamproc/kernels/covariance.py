"""The first and second moments of a block of snapshots.

For x = a + jb, two real matrices give Σ x xᴴ with three quarters of the usual multiplications:

    P = Σ a bᵀ,    S = Σ (a + b)(a + b)ᵀ,    Σ x xᴴ = (S − P − Pᵀ) + j(Pᵀ − P)

products.py sums them in a table, on several cores if the block is large, and this assembles them.
"""

from functools import partial

import numpy as np
from numpy import empty

from streamproc.arraytypes import Block, Complex, Real
from streamproc.kernels import products, shuffles, simd
from streamproc.kernels.cores import side_by_side, usable_cores
from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.direct import DOUBLES, INTEGER, entry
from streamproc.kernels.jit import kernel
from streamproc.kernels.products import SQUARE, column_length
from streamproc.kernels.samples import check_block
from streamproc.kernels.simd import Pointer
from streamproc.kernels.strips import strip_count

# The largest ratio of mean channel power to noise power at which float32 products move the noise
# eigenvalues by under a twentieth of their sampling spread. tools/benchmark/kernels.py measures it.
SINGLE_PRECISION_RANGE = 2e4

# What makes a core's share worth waking a thread for: snapshots × channels², and channels, since
# every share reads the whole block.
_LEAST_WORK, _LEAST_CHANNELS = 1 << 23, 48
_COMPLEX128 = np.dtype(np.complex128)
# By channels and shares. Fresh memory would cost a page fault every 4 kB. A table in use is out.
_spare_tables: dict[tuple[int, int], Real] = {}
_MOST_SPARE = 4


def block_moments(block: Block, precise: bool) -> tuple[Complex, Complex]:
    """Return Σ x xᴴ, (channels, channels), and Σ x, (channels,), as new complex128 arrays.

    Unless `precise`, products are float32: see SINGLE_PRECISION_RANGE. They are float64 in any
    case for a complex128 block, and for samples too large or small to square in float32.
    A non-finite sample spoils only its own channel's row, column and sum.
    The result is the same, to the last bit, on any number of cores.
    """
    if block.ndim < 2:  # The kernel checks the rest, far more quickly.
        check_block(block)
    channels, shares = block.shape[1], 1
    if (work := len(block) * channels * channels) >= 2 * _LEAST_WORK:
        shares = min(usable_cores(), work // _LEAST_WORK, channels // _LEAST_CHANNELS) or 1
    if (table := _spare_tables.pop((channels, shares), None)) is None:
        check_block(block)
        if len(_spare_tables) >= _MOST_SPARE:
            _spare_tables.clear()
        table = products.new_table(channels, shares)
    sum_products = products.compiled()
    if shares == 1:
        summed = sum_products(block, precise, table, 1, 0)
    else:
        jobs = [partial(sum_products, block, precise, table, shares, k) for k in range(shares)]
        summed = all(side_by_side(jobs))
    if not summed:
        check_block(block)
    outer, total = empty((channels, channels), _COMPLEX128), empty(channels, _COMPLEX128)
    _compiled()(table, channels, outer, total)
    _spare_tables[channels, shares] = table
    return outer, total


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    products.compiled()
    _compiled()


@kernel
def _assemble(table: Pointer, channels: int, outer: Pointer, total: Pointer) -> None:
    """Fill `outer` and `total` with re, im, re, im, …, a square at a time."""
    simd.no_unrolling()
    count, whole = strip_count(channels), channels // SLOTS
    length = column_length(count)
    for i in range(whole):
        for j in range(whole):
            product = simd.load(table, table, j * length + i * SQUARE, SLOTS, SLOTS)
            mirror = simd.load(table, table, i * length + j * SQUARE, SLOTS, SLOTS)
            transposed = shuffles.transpose(mirror)
            low, high = (i, j) if i < j else (j, i)
            square = simd.load(table, table, high * length + (count + low) * SQUARE, SLOTS, SLOTS)
            if i > j:
                square = shuffles.transpose(square)
            real = simd.subtract(square, simd.add(product, transposed))
            at = 2 * SLOTS * (i * channels + j)
            shuffles.store_complex(
                outer, at, real, simd.subtract(transposed, product), 2 * channels
            )

    for j in range(whole * SLOTS, channels):  # The last strip, if it is not full.
        column = j // SLOTS * length + j % SLOTS
        for i in range(j + 1):
            p, q = table[column + i * SLOTS], table[i // SLOTS * length + i % SLOTS + j * SLOTS]
            re = table[column + count * SQUARE + i * SLOTS] - (p + q)
            outer[2 * (i * channels + j)], outer[2 * (i * channels + j) + 1] = re, q - p
            outer[2 * (j * channels + i)], outer[2 * (j * channels + i) + 1] = re, p - q
    for i in range(channels):
        at = count * length + i // SLOTS * 3 * SLOTS + i % SLOTS
        total[2 * i], total[2 * i + 1] = table[at], table[at + SLOTS]


_compiled = entry(_assemble, DOUBLES, INTEGER, DOUBLES, DOUBLES)

"""A chunk of snapshots x = a + jb, laid out for multiplying.

Each channel has an 8-byte slot in a vector, which holds one float64, or the float32 of two
successive snapshots. The channels are cut into strips one vector wide, and the snapshots into
chunks of ROUNDS vectors. A chunk's `strips` are the planes a, b and a + b, as
(3, strips, ROUNDS, lanes). The block's `sums` are Σ a, Σ b and Σ |x|², as (strips, 3, SLOTS).

Slots past the last channel hold whatever follows in the block. Their products reach only entries
that are never used.
"""

from streamproc.kernels import shuffles, simd
from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.jit import subroutine
from streamproc.kernels.samples import Parts, load_parts, read_part
from streamproc.kernels.simd import Pointer

# Terms summed in registers. More would round more, and be no faster.
ROUNDS = 64
# Between these, the strongest channel's sums are far from float32's denormals, and cannot overflow.
_LEAST_POWER, _MOST_ENERGY = 1e-24, 1e38


@subroutine
def strip_count(channels: int) -> int:
    return (channels + SLOTS - 1) // SLOTS


@subroutine
def read_strips(
    block: Parts, start: int, size: int, columns: int, rounds: int, strips: Pointer, sums: Pointer
) -> None:
    """Lay out the chunk at block[start :], and add it to `sums`. The block has `size` parts."""
    simd.no_unrolling()
    lanes, count = simd.lanes(strips), strip_count(columns // 2)
    depth = lanes // SLOTS
    # A round takes two vectors: from two snapshots in float32, and from one in float64.
    apart, plane = columns if depth == 2 else lanes, count * ROUNDS * lanes
    for strip in range(count):
        real_sum = imag_sum = energy = zero = simd.zeros(strips, 1, 1)
        origin, place = start + 2 * SLOTS * strip, strip * ROUNDS * lanes
        for _ in range(rounds):
            if origin + apart + lanes <= size:
                a, b = shuffles.split_parts(load_parts(strips, block, origin, 2, apart))
            else:  # Whole vectors would reach past the end of the block.
                for k in range(2 * lanes):
                    vector, lane = k // lanes, k % lanes
                    at = origin + vector * apart + lane
                    strips[place + vector * plane + lane] = read_part(block, at) if at < size else 0
                a, b = shuffles.split_parts(simd.load(strips, strips, place, 2, plane))
            simd.store(strips, place, a)
            simd.store(strips, place + plane, b)
            simd.store(strips, place + 2 * plane, simd.add(a, b))
            real_sum, imag_sum = simd.add(real_sum, a), simd.add(imag_sum, b)
            energy = simd.add(energy, simd.add_outer(simd.add_outer(zero, a, a), b, b))
            origin, place = origin + depth * columns, place + lanes
        simd.add_slots_to(sums, 3 * strip * SLOTS, real_sum, 1, 0, start == 0)
        simd.add_slots_to(sums, (3 * strip + 1) * SLOTS, imag_sum, 1, 0, start == 0)
        simd.add_slots_to(sums, (3 * strip + 2) * SLOTS, energy, 1, 0, start == 0)


@subroutine
def fits_float32(sums: Pointer, channels: int, snapshots: int) -> bool:
    """Whether the `sums` of that many snapshots show float32 products to be safe."""
    simd.no_unrolling()
    strongest = 0.0
    for channel in range(channels):
        energy = sums[(channel // SLOTS * 3 + 2) * SLOTS + channel % SLOTS]
        if energy > strongest:  # NaN would be NaN in float64 too.
            strongest = energy
    return _LEAST_POWER * snapshots < strongest < _MOST_ENERGY

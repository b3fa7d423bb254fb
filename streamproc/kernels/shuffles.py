"""The vector operations that move numbers between lanes. See simd.py for the rest."""

from typing import Any

from numba import types
from numba.core import cgutils

from streamproc.kernels.cpu import SLOTS
from streamproc.kernels.intrinsics import Operation, Vectors, advance, operation, shuffle, vector_at


@operation
def split_parts(pair: Any) -> Operation:
    """The real and the imaginary parts of two vectors of complex numbers, a vector each.

    In float32, slot k has the k-th number of each vector. In float64 the two are end to end.
    """
    n, part = pair.lanes, Vectors(pair.dtype, 1)
    real = (
        [k + side for k in range(0, n, 2) for side in (0, n)] if n > SLOTS else range(0, 2 * n, 2)
    )

    def emit(builder: Any, values: Any) -> Any:
        parts = (
            shuffle(builder, values[0], values[1], [k + offset for k in real]) for offset in (0, 1)
        )
        return cgutils.pack_array(builder, [cgutils.pack_array(builder, [p]) for p in parts])

    return types.UniTuple(part, 2), emit


@operation
def times_j(vector: Any) -> Operation:
    """A vector of complex numbers, each multiplied by j."""
    n = vector.lanes
    picks = [lane - 1 if lane % 2 else n + lane + 1 for lane in range(n)]
    return vector, lambda builder, v: [shuffle(builder, v[0], builder.fneg(v[0]), picks)]


@operation
def lane_sums(vectors: Any) -> Operation:
    """The sum of each vector's lanes, packed in order: `lanes` vectors give one."""
    n = vectors.lanes

    def emit(builder: Any, values: Any) -> Any:
        # Each round adds the lanes that differ in one bit, and packs two vectors into one.
        for bit in (1 << power for power in range(n.bit_length() - 1)):
            own = [lane + n * bool(lane & bit) for lane in range(n)]
            other = [lane ^ bit for lane in own]
            values = [
                builder.fadd(shuffle(builder, a, b, own), shuffle(builder, a, b, other))
                for a, b in zip(values[::2], values[1::2], strict=True)
            ]
        return values

    return Vectors(vectors.dtype, vectors.count // n), emit


@operation
def transpose(square: Any) -> Operation:
    """The columns of a square of vectors."""
    n = square.lanes

    def emit(builder: Any, rows: Any) -> Any:
        # Each round exchanges one bit of the row's number with that bit of the lane's.
        for bit in (1 << power for power in range(n.bit_length() - 1)):
            picks = [(lane & ~bit) + n * bool(lane & bit) for lane in range(n)]
            rows = [
                shuffle(builder, rows[k & ~bit], rows[k | bit], [p | k & bit for p in picks])
                for k in range(n)
            ]
        return rows

    return square, emit


@operation
def store_complex(target: Any, index: Any, real: Any, imaginary: Any, stride: Any) -> Operation:
    """Write the k-th vectors of each as re, im, re, im, … from target[index + k·stride]."""
    n = real.lanes
    picks = [lane + side for lane in range(n) for side in (0, n)]

    def emit(builder: Any, base: Any, first: Any, reals: Any, imags: Any, step: Any) -> None:
        for k, parts in enumerate(zip(reals, imags, strict=True)):
            place = vector_at(builder, base, advance(builder, first, k, step), target.dtype, 2 * n)
            builder.store(shuffle(builder, parts[0], parts[1], picks), place, align=1)

    return types.void, emit

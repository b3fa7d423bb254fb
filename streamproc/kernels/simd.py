"""Vector instructions for numba kernels, which numba's own vectoriser would not find.

A kernel sees two kinds of value: pointers, indexed by element as in C and never bounds-checked,
and `Vectors`, a fixed number of vectors that live in registers. A tile is `Vectors` in rows.
Counts of vectors must be constants. Vectors in memory need no alignment. To use an operation,
its docstring is enough; to write one, see intrinsics.py.
"""

import itertools
from functools import partial, reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamproc.kernels.cpu import SLOTS, VECTOR_BYTES
from streamproc.kernels.intrinsics import (
    INT32,
    Operation,
    Vectors,
    advance,
    array_data,
    constant,
    convert,
    operation,
    shuffle,
    vector_at,
)

Pointer: TypeAlias = Any

# numba lets LLVM reorder any arithmetic that has no flags of its own. This one lets it fuse.
_IN_ORDER = ("contract",)


@operation
def no_unrolling() -> Operation:
    """Leave the calling function's loops as written, which is much quicker to compile."""
    return types.void, lambda builder: builder.function.attributes.add("optsize")


@operation
def pointer(array: Any) -> Operation:
    """The first element of a C-contiguous array, which the caller must keep alive."""
    return types.CPointer(array.dtype), lambda builder, fields: array_data(builder, array, fields)


@operation
def aligned(array: Any) -> Operation:
    """The first element of an array that starts a vector: up to VECTOR_BYTES are skipped."""

    def emit(builder: Any, fields: Any) -> Any:
        data = array_data(builder, array, fields)
        address = builder.ptrtoint(data, cgutils.intp_t)
        skip = builder.and_(builder.neg(address), address.type(VECTOR_BYTES - 1))
        return cgutils.pointer_add(builder, data, skip)

    return types.CPointer(array.dtype), emit


@operation
def skip(memory: Any, count: Any) -> Operation:
    """A pointer to memory[count]."""
    return types.CPointer(memory.dtype), lambda builder, base, at: builder.gep(base, [at])


@operation
def retyped(memory: Any, dtype: Any) -> Operation:
    """The same memory, as np.float32 or np.float64."""
    element = Vectors(dtype.instance_type, 1).vector.element.as_pointer()
    return types.CPointer(dtype.instance_type), lambda builder, at, _: builder.bitcast(at, element)


@operation
def on_stack(count: Any) -> Operation:
    """Room for `count` float64, aligned, until the calling function returns."""

    def emit(builder: Any, size: Any) -> Any:
        room = builder.alloca(ir.DoubleType(), size)
        room.align = VECTOR_BYTES
        return room

    return types.CPointer(types.float64), emit


@operation
def lanes(like: Any) -> Operation:
    """How many of the elements that `like` points to make a vector."""
    return constant(Vectors(like.dtype, 1).lanes)


@operation
def zeros(like: Any, rows: Any, width: Any) -> Operation:
    """A tile of `rows` × `width` vectors of zeros, with the precision of `like`."""
    result = Vectors(like.dtype, rows.literal_value * width.literal_value)
    return result, lambda *_: [result.vector(None)] * result.count


@operation
def load(like: Any, source: Any, index: Any, count: Any, stride: Any) -> Operation:
    """`count` vectors, the k-th from source[index + k·stride :], in the precision of `like`."""
    result = Vectors(like.dtype, count.literal_value)

    def emit(builder: Any, _like: Any, base: Any, first: Any, _count: Any, step: Any) -> Any:
        starts = (advance(builder, first, k, step) for k in range(result.count))
        places = (vector_at(builder, base, at, source.dtype, result.lanes) for at in starts)
        return [convert(builder, builder.load(p, align=1), result.vector) for p in places]

    return result, emit


@operation
def broadcast(source: Any, index: Any, count: Any) -> Operation:
    """`count` vectors, the k-th with the k-th 8-byte slot from source[index :] in every slot."""
    result = Vectors(source.dtype, count.literal_value)
    slots = Vectors(types.float64, 1).vector

    def emit(builder: Any, base: Any, first: Any, _count: Any) -> Any:
        base, vectors = builder.bitcast(builder.gep(base, [first]), slots.element.as_pointer()), []
        for k in range(result.count):
            value = builder.load(builder.gep(base, [INT32(k)]))
            vector = builder.insert_element(slots(None), value, INT32(0))
            vectors.append(shuffle(builder, vector, vector, [0] * SLOTS))
        return [builder.bitcast(vector, result.vector) for vector in vectors]

    return result, emit


@operation
def store(target: Any, index: Any, vectors: Any) -> Operation:
    """Write the vectors end to end from target[index], in the precision of `target`."""

    def emit(builder: Any, base: Any, first: Any, values: Any) -> None:
        for k, value in enumerate(values):
            at = builder.add(first, first.type(k * vectors.lanes))
            place = vector_at(builder, base, at, target.dtype, vectors.lanes)
            builder.store(convert(builder, value, place.type.pointee), place, align=1)

    return types.void, emit


@operation
def add_slots_to(
    target: Any, index: Any, tile: Any, width: Any, stride: Any, afresh: Any
) -> Operation:
    """Add column k of a tile to the float64 at target[index + k·stride :], one slot to each.

    If `afresh`, those are taken as zero, which saves a pass to clear them.
    """
    depth = tile.lanes // SLOTS

    def emit(builder: Any, base: Any, first: Any, values: Any, *rest: Any) -> None:
        _, step, fresh = rest
        zero = cgutils.alloca_once_value(builder, Vectors(target.dtype, 1).vector(None))
        for k, value in enumerate(values):
            row, column = divmod(k, width.literal_value)
            at = builder.add(advance(builder, first, column, step), first.type(row * SLOTS))
            place = vector_at(builder, base, at, target.dtype, SLOTS)
            picks = (list(range(layer, tile.lanes, depth)) for layer in range(depth))
            layers = [shuffle(builder, value, value, lanes) for lanes in picks]
            # Adding the layers first is quicker. But that is a horizontal add, which cannot reach
            # the upper half of AVX-512's registers, so there it would make the tile spill.
            if depth == 2 and VECTOR_BYTES < 64:
                layers = [builder.fadd(*layers)]
            total = builder.load(builder.select(fresh, zero, place), align=1)
            for layer in layers:
                total = builder.fadd(total, convert(builder, layer, total.type))
            builder.store(total, place, align=1)

    return types.void, emit


@operation
def add(left: Any, right: Any) -> Operation:
    """left + right, lane by lane, and in the order written."""
    return left, lambda builder, a, b: list(map(partial(builder.fadd, flags=_IN_ORDER), a, b))


@operation
def subtract(left: Any, right: Any) -> Operation:
    """left − right, lane by lane, and in the order written."""
    return left, lambda builder, a, b: list(map(partial(builder.fsub, flags=_IN_ORDER), a, b))


@operation
def add_outer(tile: Any, rows: Any, columns: Any) -> Operation:
    """tile[i, j] + rows[i] · columns[j], lane by lane, fused where the CPU can."""

    def emit(builder: Any, sums: Any, a: Any, b: Any) -> Any:
        return [
            builder.fadd(total, builder.fmul(*pair, flags=_IN_ORDER), flags=_IN_ORDER)
            for total, pair in zip(sums, itertools.product(a, b), strict=True)
        ]

    return tile, emit


@operation
def keep_where(vectors: Any, masks: Any) -> Operation:
    """The vectors, with zero in the lanes where all of `masks` are zero."""

    def emit(builder: Any, values: Any, tests: Any) -> Any:
        zero = vectors.vector(None)
        keep = reduce(builder.or_, [builder.fcmp_unordered("!=", t, zero) for t in tests])
        return [builder.select(keep, value, zero) for value in values]

    return vectors, emit


@operation
def address(source: Any, index: Any) -> Operation:
    """Where source[index] is, as a number of bytes."""

    def emit(builder: Any, base: Any, at: Any) -> Any:
        return builder.ptrtoint(builder.gep(base, [at]), cgutils.intp_t)

    return types.intp, emit


@operation
def prefetch(address: Any) -> Operation:
    """Hint that the memory at `address` is wanted soon. This reads nothing, and cannot fault."""

    def emit(builder: Any, number: Any) -> None:
        place = builder.inttoptr(number, cgutils.voidptr_t)
        for_reading, into_l2, as_data = INT32(0), INT32(2), INT32(1)
        kind = ir.FunctionType(ir.VoidType(), [place.type, INT32, INT32, INT32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [place, for_reading, into_l2, as_data])

    return types.void, emit

"""Blocks of snapshots as the kernels read them: one flat run of real numbers."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from streamproc.arraytypes import Block
from streamproc.kernels.direct import describe
from streamproc.kernels.intrinsics import (
    Operation,
    Vectors,
    advance,
    convert,
    operation,
    vector_at,
)
from streamproc.kernels.jit import subroutine

# A block inside a kernel: its memory, and the bytes in each real or imaginary part.
Parts: TypeAlias = tuple[Any, int]

# For each type of block: the type of its real and imaginary parts, and its shape after channels.
_FORMATS: dict[np.dtype[Any], tuple[np.dtype[Any], tuple[int, ...]]] = {
    np.dtype(np.complex64): (np.dtype(np.float32), ()),
    np.dtype(np.complex128): (np.dtype(np.float64), ()),
    np.dtype(np.int16): (np.dtype(np.int16), (2,)),
}
_COMPLEX64, _COMPLEX128, _INT16 = (ord(dtype.char) for dtype in _FORMATS)
# Far more than a config allows. The beam kernel keeps 32 bytes for each on the stack.
_MOST_CHANNELS = 4096


def check_block(block: Block) -> None:
    """Say why `open_block` would not take this, if it would not."""
    shape, (_, trailing) = block.shape, _FORMATS.get(block.dtype, (None, None))
    if shape[2:] != trailing or len(shape) < 2 or not 0 < shape[1] <= _MOST_CHANNELS:
        raise ValueError(f"not a block of snapshots: {block.dtype} of shape {shape}")
    if not block.flags.c_contiguous:
        raise ValueError("a block of snapshots must be C-contiguous")


def flat_parts(block: Block) -> NDArray[Any]:
    """View a C-contiguous block as re, im, re, im, …, shape (2 · snapshots · channels,).

    The view is always read-only, since numba would compile again for a writable one.
    """
    check_block(block)
    parts = np.frombuffer(block, _FORMATS[block.dtype][0])
    parts.setflags(write=False)
    return parts


def smallest_blocks() -> list[Block]:
    """One snapshot of one channel in every format, to compile the kernels with."""
    return [np.zeros((1, 1, *trailing), dtype) for dtype, (_, trailing) in _FORMATS.items()]


@subroutine
def open_block(array: Any) -> tuple[Parts, int, int]:
    """A direct kernel's block, its snapshots, and its channels: 0 if it is not a block."""
    memory, char, ndim, shape = describe(array)
    part_bytes = 4 if char == _COMPLEX64 else 8 if char == _COMPLEX128 else 2
    fits = ndim == 2 if part_bytes > 2 else char == _INT16 and ndim == 3 and shape[2] == 2
    if fits and shape[1] <= _MOST_CHANNELS:
        return (memory, part_bytes), shape[0], shape[1]
    return (memory, part_bytes), 0, 0


@operation
def load_parts(like: Any, block: Any, index: Any, count: Any, stride: Any) -> Operation:
    """As `simd.load`, from `Parts`."""
    result = Vectors(like.dtype, count.literal_value)

    def emit(builder: Any, _like: Any, pair: Any, first: Any, _count: Any, step: Any) -> Any:
        starts = [advance(builder, first, k, step) for k in range(result.count)]
        return _in_any_format(builder, pair, starts, result.vector)

    return result, emit


@operation
def read_part(block: Any, index: Any) -> Operation:
    """One number of `Parts`, as float64."""

    def emit(builder: Any, pair: Any, at: Any) -> Any:
        (vector,) = _in_any_format(builder, pair, [at], ir.VectorType(ir.DoubleType(), 1))
        return builder.extract_element(vector, at.type(0))

    return types.float64, emit


def _in_any_format(builder: Any, block: Any, starts: list[Any], vector: Any) -> list[Any]:
    """Load a `vector` from each start. A branch on the format saves compiling a kernel for each."""
    memory, part_bytes = cgutils.unpack_tuple(builder, block, 2)
    results = [cgutils.alloca_once(builder, vector) for _ in starts]
    done = builder.append_basic_block()
    for part in (types.float32, types.int16, types.float64):
        is_this = builder.icmp_signed("==", part_bytes, part_bytes.type(part.bitwidth // 8))
        with builder.if_then(cgutils.true_bit if part is types.float64 else is_this):
            for start, result in zip(starts, results, strict=True):
                place = vector_at(builder, memory, start, part, vector.count)
                builder.store(convert(builder, builder.load(place, align=1), vector), result)
            builder.branch(done)
    builder.unreachable()
    builder.position_at_end(done)
    return [builder.load(result) for result in results]

"""Blocks of snapshots as the kernels read them: one flat run of real numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block

# For each type of block: the type of its real and imaginary parts, and its shape after channels.
_FORMATS: dict[np.dtype[Any], tuple[np.dtype[Any], tuple[int, ...]]] = {
    np.dtype(np.complex64): (np.dtype(np.float32), ()),
    np.dtype(np.complex128): (np.dtype(np.float64), ()),
    np.dtype(np.int16): (np.dtype(np.int16), (2,)),
}


def flat_parts(block: Block) -> NDArray[Any]:
    """View a C-contiguous block as re, im, re, im, …, shape (2 · snapshots · channels,).

    The view is always read-only, since numba would compile again for a writable one.
    """
    part, trailing = _FORMATS.get(block.dtype, (None, None))
    shape = block.shape
    if shape[2:] != trailing or len(shape) < 2 or not shape[1]:
        raise ValueError(f"not a block of snapshots: {block.dtype} of shape {shape}")
    parts = np.frombuffer(block, part)
    parts.setflags(write=False)
    return parts


def smallest_blocks() -> list[Block]:
    """One snapshot of one channel in every format, to compile the kernels with."""
    return [np.zeros((1, 1, *trailing), dtype) for dtype, (_, trailing) in _FORMATS.items()]

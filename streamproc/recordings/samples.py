"""Arrays of samples in files, read a block at a time.

Files are read, not mapped: mapped pages count as the process's memory, and archives have none.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Complex
from streamproc.errors import InputError

REAL_VALUED = "the samples are real-valued, and beamforming needs complex baseband (I and Q)"

Read = Callable[[int, int], Block]
"""Takes the first snapshot and a count."""


@dataclass(frozen=True)
class StoredArray:
    """A C-order array at some offset in a seekable file."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def cut(self, axis: int, start: int, count: int) -> NDArray[Any]:
        """`count` entries along `axis` from `start`, with all of the other axes."""
        before, after = self.shape[:axis], self.shape[axis + 1 :]
        stride = math.prod(after) * self.dtype.itemsize
        runs = np.empty((math.prod(before), count * stride), np.uint8)
        for index, run in enumerate(runs):
            self.file.seek(self.offset + (index * self.shape[axis] + start) * stride)
            if self.file.readinto(run) != len(run):  # type: ignore[attr-defined]
                raise InputError("the file ends in the middle of its samples")
        return runs.view(self.dtype).reshape(*before, count, *after)


def from_pairs(pairs: NDArray[Any]) -> Block:
    """A block with exactly the values of `pairs`, (snapshots, channels, 2) of I and Q.

    Unsigned integers are offset binary, as in SigMF.
    """
    kind, size = pairs.dtype.kind, pairs.dtype.itemsize
    if kind == "u":
        pairs = pairs.astype(np.int32 if size <= 2 else np.float64) - 2 ** (8 * size - 1)
    if kind != "f" and size <= 2:
        return np.ascontiguousarray(pairs, np.int16)
    if kind == "f" and size <= 4:
        return np.ascontiguousarray(pairs, np.float32).view(np.complex64)[..., 0]
    return np.ascontiguousarray(pairs, np.float64).view(np.complex128)[..., 0]


def as_complex(block: Block) -> Complex:
    """(snapshots, channels), with int16 pairs as complex64."""
    if block.dtype.kind == "c":
        return np.asarray(block)
    return block.astype(np.float32).view(np.complex64)[..., 0]


def time_axis(shape: Sequence[int], channels: int) -> int:
    """Which axis of a matrix runs over snapshots. The other must run over the channels."""
    rows, columns = shape
    if channels not in shape:
        raise InputError(
            f"the samples are {rows} × {columns}, so {min(shape)} channels, "
            f"but the config's array calls for {channels} here"
        )
    if rows == columns:
        raise InputError(
            f"the samples are {rows} × {columns}, so either axis could be the channels; "
            "save more snapshots than channels"
        )
    return int(columns != channels)

"""Snapshots in a .npy file. Only the header is parsed, so nothing can be unpickled."""

import os
from typing import IO, Any

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.recordings.samples import REAL_VALUED, StoredArray, from_pairs, time_axis
from streamproc.recordings.source import Source, Stretch, plain_source


def read_npy(file: IO[bytes], array: ArrayConfig) -> Source:
    """A complex matrix, or a real one with a last axis of I and Q, either way round."""
    shape, is_fortran, dtype = _read_header(file)
    if dtype.kind not in "ciuf":
        raise InputError(f"it holds {dtype}, not numbers (pickled objects are never loaded)")
    is_pairs = dtype.kind != "c"
    if is_pairs and shape[2:] != (2,):
        raise InputError(f"{REAL_VALUED}; this is {dtype.name} of shape {shape}")
    if len(shape) != 2 + is_pairs:
        raise InputError(f"the shape is {shape}, not (snapshots, channels)")
    axis = time_axis(shape[:2], array.build().channels)
    stored = StoredArray(file, file.tell(), dtype, shape[::-1] if is_fortran else shape)
    if (size := file.seek(0, os.SEEK_END)) < stored.end:
        raise InputError(f"cut short: {shape} of {dtype.name} needs {stored.end} bytes, not {size}")

    def read(start: int, count: int) -> Block:
        cut = stored.cut(len(shape) - 1 - axis if is_fortran else axis, start, count)
        samples = (cut.T if is_fortran else cut).swapaxes(0, axis)
        if is_pairs:
            return from_pairs(samples)
        return np.ascontiguousarray(samples, np.complex64 if dtype.itemsize == 8 else np.complex128)

    return plain_source(read, [Stretch(0, shape[axis], 0)], array.sample_rate_hz)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            header = np.lib.format.read_array_header_1_0(file)
        else:
            header = np.lib.format.read_array_header_2_0(file)
    except Exception as error:  # a damaged header raises anything from TokenError to TypeError
        raise InputError(f"not a .npy file: {error!s:.100}") from None
    if min(header[0], default=0) < 0:
        raise InputError(f"not a .npy file: the shape is {header[0]}")
    return header

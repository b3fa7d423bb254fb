"""The arrays of .npy and .npz files. Only headers are parsed, so nothing can be unpickled."""

import os
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import IO, Any

import numpy as np

from streamproc.errors import InputError
from streamproc.recordings.arrays.variables import Cut, Variable
from streamproc.recordings.samples import StoredArray

_LOCAL_HEADER = struct.Struct("<26xHH")


class _NotNumbersError(InputError):
    pass


def npy_variables(file: IO[bytes]) -> list[Variable]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return [_describe("", file, size, lambda: (file, 0))]


def npz_variables(file: IO[bytes], stack: ExitStack) -> list[Variable]:
    """The numeric arrays. They can be read until `stack` closes."""
    if not zipfile.is_zipfile(file):
        raise InputError("not a .npz file, or cut short")
    archive, variables = stack.enter_context(zipfile.ZipFile(file)), []

    def locate(member: zipfile.ZipInfo) -> tuple[IO[bytes], int]:
        if member.compress_type == zipfile.ZIP_STORED:
            file.seek(member.header_offset)
            lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
            return file, file.tell() + sum(lengths)
        # A block may draw on many places in the matrix, and a deflated stream cannot seek.
        inflated = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with archive.open(member) as packed:
            shutil.copyfileobj(packed, inflated)
        return inflated, 0

    for member in archive.infolist():
        if member.flag_bits & 1:
            raise InputError("the archive has a password; unpack it first")
        if (name := member.filename).endswith(".npy"):
            with archive.open(member) as head, suppress(_NotNumbersError):
                variables += [_describe(name[:-4], head, member.file_size, partial(locate, member))]
    return variables


def _describe(
    name: str, head: IO[bytes], size: int, locate: Callable[[], tuple[IO[bytes], int]]
) -> Variable:
    """`locate` gives a seekable file with the same `size` bytes as `head`, and where they begin."""
    shape, is_fortran, dtype = _read_header(head)
    if dtype.kind not in "ciuf":
        raise _NotNumbersError(f"it holds {dtype}, not numbers (pickled objects are never loaded)")
    shape, offset = shape or (1,), head.tell()
    stored_shape = shape[::-1] if is_fortran else shape
    if size < (end := StoredArray(head, offset, dtype, stored_shape).end):
        raise InputError(f"cut short: {shape} of {dtype.name} needs {end} bytes, not {size}")

    def open_array() -> Cut:
        file, begin = locate()
        stored = StoredArray(file, begin + offset, dtype, stored_shape)
        if is_fortran:
            return lambda axis, start, count: [stored.cut(len(shape) - 1 - axis, start, count).T]
        return lambda axis, start, count: [stored.cut(axis, start, count)]

    return Variable(name, shape, dtype.kind == "c", open_array)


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

"""The numeric variables of a MATLAB file, each readable in pieces.

scipy can only load a variable whole, so the few tags of version 5 to 7 are read here.
Version 7.3 is HDF5.
"""

import io
import math
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.recordings.arrays.variables import Cut, Variable
from streamproc.recordings.samples import StoredArray

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _COMPLEX_FLAG = 14, 15, 0x800
# A matrix has a class, but may be stored in any narrower type that holds its values.
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_STORED_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"
}  # fmt: skip
_DESCRIPTION_BYTES = 1024
_PIECE_BYTES = 2**16
# Room for a compressed chunk of every channel, so that none is inflated again for each block.
_CHUNK_CACHE_BYTES = 2**26


def mat_variables(file: IO[bytes], stack: ExitStack) -> list[Variable]:
    """The top-level numeric arrays. They can be read until `stack` closes."""
    version = file.read(_HEADER_BYTES)[_HEADER_BYTES - 4 :]
    if version in (b"\x00\x02IM", b"\x02\x00MI"):
        try:
            return list(_hdf5_variables(file, stack))
        except (KeyError, OverflowError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"damaged: {error}") from None
    if version not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("not a MATLAB file of version 5 to 7.3; save it with save(..., '-v7')")
    try:
        return list(_Version5(file, "<" if version.endswith(b"IM") else ">", stack).variables())
    except struct.error:
        raise InputError("cut short or damaged in the description of a variable") from None


def _hdf5_variables(file: IO[bytes], stack: ExitStack) -> Iterator[Variable]:
    import h5py

    root = stack.enter_context(h5py.File(file, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES))
    for name in root:
        # Links and external storage would have us read other files.
        if not isinstance(root.get(name, getlink=True), h5py.HardLink):
            continue
        dataset = root[name]
        if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
            continue
        is_complex = dataset.dtype.names == ("real", "imag")
        part = dataset.dtype[0] if is_complex else dataset.dtype
        # HDF5 can overrun its buffer when converting a type whose parts overlap.
        is_plain = not is_complex or dataset.dtype == [("real", part), ("imag", part)]
        if part.kind in "iuf" and is_plain and dataset.ndim >= 2:
            yield Variable(name, dataset.shape[::-1], is_complex, partial(_open_hdf5, dataset))


def _open_hdf5(dataset: Any) -> Cut:
    def cut(axis: int, start: int, count: int) -> list[NDArray[Any]]:
        after = [slice(None)] * axis
        piece = dataset[..., slice(start, start + count), *after].T
        return [piece[part] for part in piece.dtype.names or ()] or [piece]

    return cut


class _Version5:
    def __init__(self, file: IO[bytes], byte_order: str, stack: ExitStack) -> None:
        self._file, self._byte_order, self._stack = file, byte_order, stack

    def variables(self) -> Iterator[Variable]:
        position, end = _HEADER_BYTES, self._file.seek(0, io.SEEK_END)
        while position < end:
            kind, start, size, _ = self._tag(self._file, position)
            if start + size > end:
                raise InputError(f"cut short: it should have {start + size} bytes, not {end}")
            head = b""
            for piece in self._pieces(position) if kind in (_MATRIX, _COMPRESSED) else ():
                if len(head := head + piece) >= _DESCRIPTION_BYTES:
                    break
            if head and (variable := self._describe(io.BytesIO(head), position)):
                yield variable
            position = start + size

    def _describe(self, head: IO[bytes], position: int) -> Variable | None:
        """A matrix begins with its flags, shape and name; its real and imaginary parts follow."""
        fields, offset = [], 8
        for _ in range(3):
            _, start, size, offset = self._tag(head, offset)
            head.seek(start)
            fields.append(head.read(size))
            (flags,) = struct.unpack_from(f"{self._byte_order}I", fields[0])
            if flags & 0xFF not in _CLASSES:
                return None
        shape = struct.unpack(f"{self._byte_order}{len(fields[1]) // 4}I", fields[1])
        name, is_complex = fields[2].decode("latin-1"), bool(flags & _COMPLEX_FLAG)
        if not name or len(shape) < 2:  # MATLAB keeps the innards of objects in a nameless matrix
            return None
        opener = partial(self._open, position, offset, shape, 1 + is_complex, flags & 0xFF)
        return Variable(name, shape, is_complex, opener)

    def _open(
        self, position: int, offset: int, shape: tuple[int, ...], part_count: int, class_: int
    ) -> Cut:
        file, parts = self._file, []
        if self._tag(file, position)[0] == _COMPRESSED:
            # A block draws on many places in the matrix, and a deflated stream cannot seek.
            file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._inflate(position, file, limit=offset + part_count * (16 + 8 * math.prod(shape)))
        else:
            offset += position
        for _ in range(part_count):
            kind, start, size, offset = self._tag(file, offset)
            dtype = np.dtype(self._byte_order + _STORED_TYPES.get(kind, "V1"))
            parts.append(StoredArray(file, start, dtype, shape[::-1]))
            if kind not in _STORED_TYPES or parts[-1].end != start + size:
                raise InputError(f"damaged: a variable of shape {shape} has {size} bytes")
        return lambda axis, start, count: [
            part.cut(len(shape) - 1 - axis, start, count).T.astype(_CLASSES[class_])
            for part in parts
        ]

    def _inflate(self, position: int, target: IO[bytes], limit: int) -> None:
        for piece in self._pieces(position):
            target.write(piece)
            if target.tell() > limit:
                raise InputError("damaged: a variable is longer than its shape allows")

    def _pieces(self, position: int) -> Iterator[bytes]:
        """The bytes of the matrix at `position`, from its tag on, inflated if need be."""
        kind, start, size, _ = self._tag(self._file, position)
        inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        self._file.seek(start if inflater else position)
        while piece := self._file.read(min(_PIECE_BYTES, start + size - self._file.tell())):
            if inflater is None:
                yield piece
                continue
            while piece and not inflater.eof:
                yield inflater.decompress(piece, _PIECE_BYTES)
                piece = inflater.unconsumed_tail
        if inflater:
            yield inflater.flush()

    def _tag(self, file: IO[bytes], position: int) -> tuple[int, int, int, int]:
        """The element's type, where its data start, their size, and where the next one starts."""
        file.seek(position)
        kind, size = struct.unpack(f"{self._byte_order}II", file.read(8))
        if kind >> 16:  # up to four bytes of data share the tag
            return kind & 0xFFFF, position + 4, kind >> 16, position + 8
        return kind, position + 8, size, position + 8 + size + -size % 8

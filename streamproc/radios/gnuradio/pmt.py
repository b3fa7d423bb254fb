"""GNU Radio's serialised polymorphic types (PMTs), as far as stream tags need them.

A PMT has no length field, so finding what follows it means walking through it.
"""

import struct
from typing import Any

from streamproc.messages.limits import MalformedError

MAX_VALUES = 2**16
"""In all the tags of one message, counting every value inside another."""

_SYMBOL, _INT32, _DOUBLE, _PAIR, _VECTOR = 0x02, 0x03, 0x04, 0x07, 0x08
_DICT, _UNIFORM_VECTOR, _UINT64, _TUPLE, _INT64 = 0x09, 0x0A, 0x0B, 0x0C, 0x0D
# With true, false, complex and nil.
_SCALAR_BYTES = {0x00: 0, 0x01: 0, 0x05: 16, 0x06: 0, _INT32: 4, _DOUBLE: 8, _UINT64: 8, _INT64: 8}
_NUMBER_LAYOUTS = {_INT32: ">i", _DOUBLE: ">d", _UINT64: ">Q", _INT64: ">q"}
# u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32 and c64.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class PmtReader:
    """A cursor in a message. It allocates nothing for a value, and raises only `MalformedError`."""

    def __init__(self, buffer: memoryview, position: int = 0) -> None:
        self.position = position
        self._buffer, self._values_left = buffer, MAX_VALUES

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Plain fields, in `struct`'s notation."""
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def skip(self) -> memoryview:
        """Pass over one value of any kind, and return its bytes."""
        start, pending = self.position, 1
        while pending:  # a count in place of recursion, so that depth costs nothing
            if pending > self._values_left:
                raise MalformedError("header", f"the tags hold more than {MAX_VALUES} values")
            self._values_left -= 1
            pending += self._enter() - 1
        return self._buffer[start : self.position]

    def number(self) -> float | None:
        """The next value, if it is a real number."""
        value = self.skip()
        layout = _NUMBER_LAYOUTS.get(value[0])
        return struct.unpack(layout, value[1:])[0] if layout else None

    def _enter(self) -> int:
        """Pass over a value's own bytes, and say how many values it contains."""
        kind = self._take(1)[0]
        if kind in (_PAIR, _DICT):
            return 2
        if kind in (_VECTOR, _TUPLE):
            return int(self.unpack(">I")[0])
        if kind in _SCALAR_BYTES:
            self._take(_SCALAR_BYTES[kind])
        elif kind == _SYMBOL:
            self._take(self.unpack(">H")[0])
        elif kind == _UNIFORM_VECTOR:
            element, count, padding = self.unpack(">BIB")
            if element >= len(_ELEMENT_BYTES):
                raise MalformedError("header", f"a tag has a vector of unknown type {element:#x}")
            self._take(padding + count * _ELEMENT_BYTES[element])
        else:
            raise MalformedError("header", f"a tag has a PMT of unknown type {kind:#x}")
        return 0

    def _take(self, size: int) -> memoryview:
        start, self.position = self.position, self.position + size
        if self.position > len(self._buffer):
            raise MalformedError("header", "the tags run past the end of the message")
        return self._buffer[start : self.position]


def symbol(text: str) -> bytes:
    """`text` as a serialised symbol, to compare with a tag's key."""
    return struct.pack(">BH", _SYMBOL, len(text.encode())) + text.encode()


def time_ns(value: memoryview) -> int | None:
    """The time in a tuple or pair of whole and fractional seconds; None for any other value."""
    reader = PmtReader(value)
    (kind,) = reader.unpack("B")
    if kind != _PAIR and (kind != _TUPLE or reader.unpack(">I")[0] < 2):
        return None
    whole, fraction = reader.number(), reader.number()
    if type(whole) is not int or fraction is None or not abs(whole) + abs(fraction) < 2**33:
        return None
    return whole * 10**9 + round(fraction * 1e9)

"""The link-layer frames in a capture file, classic pcap or pcapng."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from streamproc.errors import InputError
from streamproc.radios.tally import Tally

# For each magic number: the byte order, and the seconds in a timestamp's unit.
_CLASSIC = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION, _LITTLE_ENDIAN = b"\n\r\r\n", b"\x4d\x3c\x2b\x1a"
_INTERFACE, _SIMPLE_PACKET, _PACKET, _RESOLUTION_OPTION = 1, 3, 6, 9
_MAX_RECORD_BYTES = 2**20


class Frame(NamedTuple):
    captured_s: float
    link_type: int
    data: bytes


def read_frames(file: IO[bytes], tally: Tally) -> Iterator[Frame]:
    """From the file's start. A capture that was cut off gives all that comes before the cut."""
    file.seek(0)
    magic = file.read(4)
    if magic not in _CLASSIC and magic != _SECTION:
        raise InputError("not a pcap or pcapng capture")
    file.seek(0)
    try:
        yield from _classic(file, *_CLASSIC[magic]) if magic in _CLASSIC else _next_generation(file)
    except (struct.error, EOFError, IndexError):
        tally.warn("files cut short", f"cut short or damaged near byte {file.tell()}")


def _classic(file: IO[bytes], order: str, unit_s: float) -> Iterator[Frame]:
    (link_type,) = struct.unpack(f"{order}20xI", file.read(24))
    while record := file.read(16):
        seconds, fraction, size = struct.unpack(f"{order}III4x", record)
        yield Frame(seconds + fraction * unit_s, link_type & 0xFFFF, _exactly(file, size))


def _next_generation(file: IO[bytes]) -> Iterator[Frame]:
    order, interfaces = "<", list[tuple[int, float]]()
    while head := file.read(12):
        if head[:4] == _SECTION:
            order, interfaces = "<" if head[8:] == _LITTLE_ENDIAN else ">", []
        kind, size = struct.unpack(f"{order}II4x", head)
        body = (head[8:] + _exactly(file, size - 12))[:-4]
        if kind == _INTERFACE:
            (link_type,) = struct.unpack_from(f"{order}H", body)
            interfaces.append((link_type, _unit_s(body[8:], order)))
        elif kind == _PACKET:
            interface, high, low, size = struct.unpack_from(f"{order}4I", body)
            link_type, unit_s = interfaces[interface]
            yield Frame((high << 32 | low) * unit_s, link_type, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET:
            yield Frame(0.0, interfaces[0][0], body[4:])


def _unit_s(options: bytes, order: str) -> float:
    start = 0
    while start + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, start)
        if code == _RESOLUTION_OPTION:
            exponent = options[start + 4]
            return (2.0 if exponent & 128 else 10.0) ** -(exponent & 127)
        start += 4 + size + -size % 4
    return 1e-6


def _exactly(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD_BYTES or len(data := file.read(size)) < size:
        raise EOFError
    return data

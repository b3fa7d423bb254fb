"""One DIFI packet's header or context. The samples are left to the kernel."""

import contextlib
import struct
from collections.abc import Iterable
from typing import NamedTuple

from streamproc.errors import InputError

MAX_PACKET_BYTES = 9216
MAX_STREAMS = 4096
PROLOGUE_WORDS = 7
# Of the first word: all but the packet's count and length.
KIND_BITS = 0xFFF00000
TRAILER_BIT = 1 << 26

_PROLOGUE = struct.Struct(">III2xHIQ")
_CONTEXT = struct.Struct(">28xI20xq16xq12xII4x")
_DATA, _SIGNAL_CONTEXT, _COMMANDS_END = 1, 4, 8
_VERSION_CLASS = 4
_CONTEXT_FIELDS = 0x7BB98000
_GPS_SECONDS, _PICOSECONDS = 2, 2
# From 1970 to 1980-01-06, less the leap seconds since.
_GPS_TO_UNIX_S = 315_964_800 - 18
_OVER_RANGE_BIT, _INVERTED_BIT = 13, 14


class Data(NamedTuple):
    stream: int
    kind: int
    """The first word's `KIND_BITS`."""
    seconds: int
    fraction: int
    payload_bits: int

    @property
    def epoch_s(self) -> int:
        """The Unix time at which `seconds` is 0."""
        return _GPS_TO_UNIX_S if self.kind >> 22 & 3 == _GPS_SECONDS else 0

    def samples_per_tick(self, sample_rate_hz: float) -> float:
        """The unit of `fraction`."""
        return sample_rate_hz / 1e12 if self.kind >> 20 & 3 == _PICOSECONDS else 1.0


class Format(NamedTuple):
    bits: int
    sample_rate_hz: float
    centre_hz: float

    def __str__(self) -> str:
        return f"{self.bits} bits, {self.sample_rate_hz:.10g} S/s at {self.centre_hz:.12g} Hz"


class Context(NamedTuple):
    stream: int
    format: Format
    is_over_range: bool
    is_inverted: bool


def read_packet(packet: bytes) -> Data | Context | None:
    """None for a kind that a receiver does not need. Raises `InputError` if it is malformed."""
    if not _PROLOGUE.size <= len(packet) <= MAX_PACKET_BYTES:
        raise InputError(f"a packet has 28 to {MAX_PACKET_BYTES} bytes, not {len(packet)}")
    first, stream, third, packet_class, seconds, fraction = _PROLOGUE.unpack_from(packet)
    kind, words = first >> 28, first & 0xFFFF
    if 4 * words != len(packet):
        raise InputError(f"a packet of {len(packet)} bytes says that it has {4 * words}")
    if not first >> 27 & 1 or not (kind == _DATA or _SIGNAL_CONTEXT <= kind < _COMMANDS_END):
        raise InputError(f"a packet that begins {first:#010x} is not DIFI")
    if kind == _SIGNAL_CONTEXT and packet_class != _VERSION_CLASS:
        return _read_context(packet, stream)
    if kind != _DATA:
        return None
    if not first >> 22 & 3 or first >> 20 & 3 not in (1, 2) or fraction >= 10**12:
        raise InputError("a data packet has no valid timestamp to line it up by")
    payload_bits = 32 * (words - PROLOGUE_WORDS - bool(first & TRAILER_BIT)) - (third >> 27)
    if payload_bits < 32:
        raise InputError("a data packet has no samples")
    return Data(stream, first & KIND_BITS, seconds, fraction, payload_bits)


def first_formats(packets: Iterable[bytes]) -> dict[int, Format]:
    """What each stream's first context packet says."""
    formats: dict[int, Format] = {}
    for packet in packets:
        if len(packet) == _CONTEXT.size and len(formats) < MAX_STREAMS:
            with contextlib.suppress(InputError):
                if isinstance(context := read_packet(packet), Context):
                    formats.setdefault(context.stream, context.format)
    return formats


def _read_context(packet: bytes, stream: int) -> Context:
    if len(packet) != _CONTEXT.size:
        raise InputError(f"a context packet has {len(packet)} bytes, not DIFI's {_CONTEXT.size}")
    fields, centre, rate, state, layout = _CONTEXT.unpack(packet)
    bits = (layout & 63) + 1
    if fields & 0x7FFFFFFF != _CONTEXT_FIELDS or rate <= 0:
        raise InputError("a context packet does not have DIFI's fields")
    if layout != 0xA0000000 | 65 * (bits - 1) or not 4 <= bits <= 16:
        raise InputError(
            f"the payload format {layout:#010x} is not packed complex integers of 4 to 16 bits"
        )
    raised = state & state >> 12  # a flag counts only if its enable bit is set
    return Context(
        stream,
        Format(bits, rate / 2**20, centre / 2**20),
        bool(raised >> _OVER_RANGE_BIT & 1),
        bool(raised >> _INVERTED_BIT & 1),
    )

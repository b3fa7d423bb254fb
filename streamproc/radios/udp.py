"""The UDP datagrams in captured frames."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc.radios.pcap import Frame

# For each link type: where its EtherType is, if it has one, and where its payload begins.
_LINKS = {
    0: (None, 4),  # BSD, macOS and Windows loopback
    1: (12, 14),  # Ethernet
    12: (None, 0),  # raw IP
    101: (None, 0),
    108: (None, 4),
    113: (14, 16),  # tcpdump -i any
    228: (None, 0),
    229: (None, 0),
    276: (0, 20),
}
_IP_TYPES, _VLAN_TYPES = (b"\x08\x00", b"\x86\xdd"), (b"\x81\x00", b"\x88\xa8")
_UDP, _IPV6_FRAGMENT, _UDP_HEADER_BYTES = 17, 44, 8
_MAX_UNFINISHED, _MAX_PIECES = 64, 64


class _Piece(NamedTuple):
    """An IP packet's share of a datagram."""

    datagram: bytes
    """Its addresses and number."""
    offset: int
    is_last: bool
    data: bytes


def read_datagrams(frames: Iterable[Frame]) -> Iterator[bytes]:
    """Their payloads, put together again if the network split them."""
    unfinished: dict[bytes, dict[int, _Piece]] = {}
    for frame in frames:
        try:
            piece = _piece(_ip_packet(frame))
        except (struct.error, IndexError):
            continue
        if piece is None:
            continue
        if piece.is_last and not piece.offset:
            yield piece.data[_UDP_HEADER_BYTES:]
            continue
        pieces = unfinished.setdefault(piece.datagram, {})
        pieces[piece.offset] = piece
        if (whole := _joined(pieces)) is not None:
            yield whole[_UDP_HEADER_BYTES:]
        if whole is not None or len(pieces) > _MAX_PIECES:
            del unfinished[piece.datagram]
        elif len(unfinished) > _MAX_UNFINISHED:
            del unfinished[next(iter(unfinished))]


def _ip_packet(frame: Frame) -> bytes:
    if frame.link_type not in _LINKS:
        raise InputError(f"its link type is {frame.link_type}, not Ethernet, loopback or raw IP")
    type_at, start = _LINKS[frame.link_type]
    if type_at is None:
        return frame.data[start:]
    while frame.data[type_at : type_at + 2] in _VLAN_TYPES:
        type_at, start = start + 2, start + 4
    return frame.data[start:] if frame.data[type_at : type_at + 2] in _IP_TYPES else b""


def _piece(packet: bytes) -> _Piece | None:
    if packet[0] >> 4 == 4 and packet[9] == _UDP:
        size, place = struct.unpack_from(">2xH2xH", packet)
        data = packet[4 * (packet[0] & 15) : size]
        return _Piece(packet[12:20] + packet[4:6], 8 * (place & 0x1FFF), not place & 0x2000, data)
    if packet[0] >> 4 != 6:
        return None
    end = 40 + int.from_bytes(packet[4:6])
    if packet[6] == _IPV6_FRAGMENT and packet[40] == _UDP:
        place = int.from_bytes(packet[42:44])
        return _Piece(packet[8:40] + packet[44:48], place & ~7, not place & 1, packet[48:end])
    return _Piece(b"", 0, True, packet[40:end]) if packet[6] == _UDP else None


def _joined(pieces: dict[int, _Piece]) -> bytes | None:
    whole = b""
    while (piece := pieces.get(len(whole))) is not None and piece.data:
        whole += piece.data
        if piece.is_last:
            return whole
    return None

"""A ground station's telemetry log: MAVLink frames, each after the Unix time of its arrival."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import IO

from streamproc.messages.types import Acp, Attitude
from streamproc.radios.mavlink import (
    MAX_FRAME_BYTES,
    MavlinkStream,
    Report,
    UnixTime,
    frame_length,
)
from streamproc.radios.tally import Tally

_STAMP_BYTES, _CHUNK_BYTES = 8, 2**20
_REBOOT_NS = 1_000_000_000
_LATEST_NS = 2**62
_YEAR_2001_NS = 10**18

Stamped = tuple[int, Attitude | Acp | UnixTime]


def read_tlog(file: IO[bytes], stream: MavlinkStream, tally: Tally) -> list[Attitude | Acp]:
    """Its attitudes and shapes in order, in Unix time."""
    boots: dict[int, list[list[Stamped]]] = defaultdict(list)
    unstamped: list[list[Stamped]] = []
    for arrival_ns, report in _reports(file, stream, tally):
        runs, message = boots[report.component], report.message
        if not report.is_stamped:
            unstamped.append([(arrival_ns, message)])
            continue
        if not runs or message.t_ns < runs[-1][-1][1].t_ns - _REBOOT_NS:
            runs.append([])
        runs[-1].append((arrival_ns, message))
    timed = (m for runs in (*boots.values(), unstamped) for run in runs for m in _in_unix_time(run))
    return sorted(timed, key=lambda message: message.t_ns)


def _in_unix_time(run: list[Stamped]) -> Iterator[Attitude | Acp]:
    """Arrivals come in bursts, so times since boot give the spacing, and any GPS the start."""
    by_gps = [
        message.unix_ns - message.t_ns
        for _, message in run
        if isinstance(message, UnixTime) and _YEAR_2001_NS < message.unix_ns < _LATEST_NS
    ]
    promptest = min(arrival_ns - message.t_ns for arrival_ns, message in run)
    offset_ns = statistics.median_low(by_gps) if by_gps else promptest
    for _, message in run:
        if not isinstance(message, UnixTime):
            yield message._replace(t_ns=message.t_ns + offset_ns)


def _reports(file: IO[bytes], stream: MavlinkStream, tally: Tally) -> Iterator[tuple[int, Report]]:
    data, start, is_lost = b"", 0, False
    while True:
        if len(data) - start < _STAMP_BYTES + MAX_FRAME_BYTES:
            data, start = data[start:] + file.read(_CHUNK_BYTES), 0
        if (at := start + _STAMP_BYTES) >= len(data):
            return
        arrival_ns = 1000 * int.from_bytes(data[start:at]) if data[start] == 0 else _LATEST_NS
        length = frame_length(data, at) if arrival_ns < _LATEST_NS else None
        is_whole = length and at + length <= len(data)
        reports = stream.read(data[at : at + length]) if length and is_whole else None
        if reports is None:
            tally.add("stretches damaged", not is_lost)
            next_stamp = data.find(0, start + 1)  # a stamp's first byte
            start, is_lost = next_stamp if next_stamp > 0 else len(data), True
        else:
            start, is_lost = at + (length or 0), False
            yield from ((arrival_ns, report) for report in reports)

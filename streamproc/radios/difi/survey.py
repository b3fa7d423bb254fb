"""Holding packets back until it is known which streams are the channels, and how they lie."""

from collections import Counter, deque
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamproc.config import Config
from streamproc.radios.difi.packets import Data, Format
from streamproc.radios.difi.phasing import RUN_PACKETS, find_phase, rows_after, time_of
from streamproc.radios.difi.unpacking import LANE, Lanes
from streamproc.radios.tally import Tally
from streamproc.radios.tuning import Tuning

BACKLOG_BYTES = 2**25
_OVERHEAD_BYTES = 400
# Of each stream: enough to average its jitter out, and to stop waiting for the others.
_PACKETS_NEEDED, _PACKETS_TO_GIVE_UP = 32, 256
_CLOCKS_APART_S = 1


class Plan(NamedTuple):
    lanes: Lanes
    """Row 0 is the first that every stream has."""
    t_ns: int
    """Of row 0."""
    epoch_s: int
    format: Format
    packets: list[bytes]
    """What was held back, in order of arrival."""


class Survey:
    """`known` are the channels' streams, if the config or an earlier survey has told them."""

    def __init__(self, config: Config, channels: int, known: list[int], tally: Tally) -> None:
        self._config, self._channels, self._known, self._tally = config, channels, known, tally
        self._backlog: deque[tuple[Data, bytes]] = deque()
        self._counts: Counter[int] = Counter()
        self._bytes, self._has_overflowed = 0, False

    def add(self, data: Data, packet: bytes) -> None:
        self._backlog.append((data, packet))
        self._counts[data.stream] += 1
        self._bytes += len(packet) + _OVERHEAD_BYTES
        while self._bytes > BACKLOG_BYTES:
            self._has_overflowed = True
            self._drop_oldest()
            self._tally.add("packets unused")

    def conclude(self, formats: Mapping[int, Format], is_final: bool) -> Plan | None:
        """A plan, if there can be one yet. `is_final` says that no more packets are coming."""
        most = max(self._counts.values(), default=0)
        has_waited = is_final or self._has_overflowed or most >= _PACKETS_TO_GIVE_UP
        heard = sorted(
            stream
            for stream, count in self._counts.items()
            if 16 * count > most and (count >= RUN_PACKETS or stream in formats)
        )
        if not heard or not (has_waited or all(self._counts[s] >= _PACKETS_NEEDED for s in heard)):
            return None
        streams, old = heard, [stream for stream in self._known if stream in heard]
        if len(old) == self._channels or (old and has_waited and len(heard) != self._channels):
            streams, heard = self._known, old
        if len(streams) != self._channels:
            if has_waited:
                self._wait_for(self._wrong_count(heard))
            return None
        found = self._formats(heard, formats, is_overdue=is_final or self._has_overflowed)
        return self._plan(streams, heard, found) if found and self._is_timely(heard) else None

    def _wrong_count(self, heard: list[int]) -> str:
        advice = "; choose with difi.streams" if len(heard) > self._channels else ""
        return (
            f"the data streams are {heard!s:.200}, but the config's array has "
            f"{self._channels} channels{advice}"
        )

    def _formats(
        self, heard: list[int], formats: Mapping[int, Format], is_overdue: bool
    ) -> Format | None:
        """The one format of these streams, if it is known and fits the config."""
        bits, rate_hz = self._config.difi.bits, self._config.array.sample_rate_hz
        stated = {formats[stream] for stream in heard if stream in formats}
        if not bits and (mute := [stream for stream in heard if stream not in formats]):
            if is_overdue:
                self._wait_for(f"stream {mute[0]} has sent no context packet; or set difi.bits")
            return None
        if len(stated) > 1:  # as while they are being tuned one by one
            problem = f"the streams differ: {' and '.join(map(str, sorted(stated)[:2]))}"
            self._tally.warn("packets mistuned", problem, self.clear())
            return None
        found = stated.pop() if stated else Format(bits or 0, rate_hz, 0.0)
        tuning = Tuning(self._channels, found.sample_rate_hz, found.centre_hz)
        if mismatch := tuning.mismatch(self._config, self._channels):
            self._tally.refuse("packets mistuned", mismatch, self.clear())
        return None if mismatch else found

    def _is_timely(self, heard: list[int]) -> bool:
        """Whether the streams are about the same moment. If not, what is held is of no use."""
        spans = [
            [data.epoch_s + data.seconds for data in packets]
            for packets in self._by_stream(heard).values()
        ]
        apart_s = max(map(min, spans)) - min(map(max, spans))
        if apart_s > _CLOCKS_APART_S:
            problem = f"the streams' timestamps are {apart_s} s apart; do they share a clock?"
            self._tally.warn("packets unused", problem, self.clear())
        return apart_s <= _CLOCKS_APART_S

    def _plan(self, streams: list[int], heard: list[int], found: Format) -> Plan:
        bits, rate_hz, packets = found.bits, found.sample_rate_hz, self._by_stream(heard)
        first = {s: list(islice(packets[s], _PACKETS_NEEDED)) for s in heard}
        zero_s = int(np.median([data.epoch_s + data.seconds for data in first[heard[0]]]))
        phases = {s: find_phase(first[s], bits, rate_hz, zero_s) for s in heard}
        rows = {s: rows_after(phases[heard[0]], phases[s]) for s in heard}
        latest = max(heard, key=lambda stream: rows[stream] - phases[stream].lead)
        start, start_time = (at - phases[latest].lead for at in (rows[latest], phases[latest].time))
        lanes = np.zeros(self._channels, LANE)
        lanes["stream"], lanes["bits"], lanes["kind"], lanes["row"] = streams, bits, -1, -(2**62)
        lanes["is_little_endian"] = self._config.difi.byte_order == "little"
        for stream, phase in phases.items():
            lane, data = lanes[streams.index(stream)], first[stream][phase.anchor]
            lane["kind"], lane["samples_per_tick"] = data.kind, data.samples_per_tick(rate_hz)
            lane["seconds"], lane["jitter"] = data.seconds, phase.jitter
            lane["is_exact"] = phase.is_exact
            lane["fraction"] = data.fraction * lane["samples_per_tick"]
            lane["row"], lane["length"] = rows[stream] - start, phase.length
            lane["lag"] = time_of(data, rate_hz, zero_s) - start_time - lane["row"]
        t_ns = zero_s * 10**9 + round(start_time * 1e9 / rate_hz)
        early = Counter({stream: phase.anchor for stream, phase in phases.items()})
        return Plan(lanes, t_ns, first[latest][0].epoch_s, found, self._release(early))

    def _release(self, early: Counter[int]) -> list[bytes]:
        """The backlog, less so many of each stream's first packets."""
        self._tally.add("packets out of place", early.total())
        kept = []
        for data, packet in self._backlog:
            early[data.stream] -= 1
            if early[data.stream] < 0:
                kept.append(packet)
        self.clear()
        return kept

    def _by_stream(self, streams: list[int]) -> dict[int, list[Data]]:
        packets: dict[int, list[Data]] = {stream: [] for stream in streams}
        for data, _ in self._backlog:
            if data.stream in packets:
                packets[data.stream].append(data)
        return packets

    def _wait_for(self, problem: str) -> None:
        self._tally.warn("waiting", problem, 0)

    def clear(self) -> int:
        """Drop the packets that are held, and return how many they were."""
        count = len(self._backlog)
        self._backlog.clear()
        self._counts.clear()
        self._bytes, self._has_overflowed = 0, False
        return count

    def _drop_oldest(self) -> None:
        data, packet = self._backlog.popleft()
        self._bytes -= len(packet) + _OVERHEAD_BYTES
        self._counts[data.stream] -= 1
        if not self._counts[data.stream]:
            del self._counts[data.stream]

"""The stream of GNU Radio's stock ZeroMQ sinks, as numbered and timed blocks.

GNU Radio's scheduler cuts its messages anywhere, down to one snapshot. Blocks of one length
make every update equally well founded, and a lockstep run repeatable.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

from streamproc.config import Config
from streamproc.messages.gathering import Gatherer
from streamproc.messages.types import Frames, Snapshots
from streamproc.radios.gnuradio.decoding import RadioDecoder, RadioMessage

log = logging.getLogger(__name__)

PAUSE_NS = 200_000_000
"""After this long without a message, a block is passed on though it is short."""

_LATEST_NS = 2**63 - 1


class RadioStream:
    def __init__(
        self, config: Config, channels: int, now_ns: Callable[[], int] = time.time_ns
    ) -> None:
        self._config, self._now_ns = config.gnuradio, now_ns
        self._period_ns = 1e9 / config.array.sample_rate_hz
        self._decoder = RadioDecoder(config.gnuradio, channels)
        self._gatherer = Gatherer(config.gnuradio.block_snapshots)
        self._next_offset: int | None = None
        self._rx_time: tuple[int, int] | None = None
        """The offset and value of the last `rx_time` tag in use."""
        self._arrival_ns = self._last_arrival_ns = 0

    def decode(self, frames: Frames) -> list[Snapshots]:
        """The blocks that one message completes. Raises `MalformedError`, and nothing else."""
        message = self._decoder.decode(frames)
        self._last_arrival_ns, self._arrival_ns = self._arrival_ns, self._now_ns()
        offset = (self._next_offset or 0) if message.offset is None else message.offset
        blocks = self._follow(offset)
        self._next_offset = offset + len(message.samples)
        start = 0
        for row in sorted(message.times_ns) if self._config.clock == "auto" else ():
            blocks += self._gather(message, offset, start, row)
            blocks += self._set_clock(offset + row, message.times_ns[row])
            start = row
        return blocks + self._gather(message, offset, start, len(message.samples))

    def flush(self, only_if_paused: bool) -> list[Snapshots]:
        """The unfinished block, so that the end of a stream is not left waiting."""
        if only_if_paused and abs(self._now_ns() - self._arrival_ns) < PAUSE_NS:
            return []
        return self._gatherer.flush()

    def _follow(self, offset: int) -> list[Snapshots]:
        """Show a drop as a gap in `seq`, and a new run of the flowgraph as `seq` going back."""
        if self._next_offset is None or offset == self._next_offset:
            return []
        if offset > self._next_offset:
            return self._lose(offset - self._next_offset, "between GNU Radio's sink and here")
        blocks = self._gatherer.flush()
        self._gatherer.seq, self._rx_time = 0, None
        return blocks

    def _set_clock(self, offset: int, t_ns: int) -> list[Snapshots]:
        """A radio that overflows says so only by the next `rx_time`."""
        is_first, due_ns = self._rx_time is None, self._time_of(offset, 0)
        self._rx_time = offset, t_ns
        if is_first:
            log.info("blocks are timed by the radio's rx_time, now %.6f s", t_ns / 1e9)
            return self._gatherer.flush()
        jump = round((t_ns - due_ns) / self._period_ns)
        if 2 * abs(jump) < self._config.block_snapshots:
            return []
        return self._lose(jump, "in the radio, by rx_time") if jump > 0 else self._gatherer.flush()

    def _lose(self, snapshots: int, where: str) -> list[Snapshots]:
        log.warning("%d snapshots were lost %s", snapshots, where)
        return self._gatherer.skip(snapshots)

    def _gather(self, message: RadioMessage, offset: int, start: int, end: int) -> list[Snapshots]:
        return self._gatherer.add(
            message.samples[start:end], partial(self._time_of, offset + start)
        )

    def _time_of(self, offset: int, row: int) -> int:
        """The time of a snapshot in the newest message."""
        offset += row
        if self._rx_time is not None or self._config.clock == "samples":
            origin, origin_ns = self._rx_time or (0, 0)
            return min(origin_ns + round((offset - origin) * self._period_ns), _LATEST_NS)
        age_ns = round(((self._next_offset or 0) - offset) * self._period_ns)
        # Messages that come in a burst must not make time run backwards.
        return max(self._arrival_ns - age_ns, min(self._last_arrival_ns, self._arrival_ns))

"""Streaming live radios and autopilots to a daemon, for as long as it takes either to return."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.messages.types import Snapshots
from streamproc.radios.clocks import RemoteClock
from streamproc.radios.tally import Tally
from streamproc.rig.feed.addresses import Address, parse_address
from streamproc.rig.feed.queue import FeedQueue, Message
from streamproc.rig.feed.sources import SOURCES, Setting, Source
from streamproc.transport import wire
from streamproc.transport.client import Link

log = logging.getLogger(__name__)

REPORT_S = 10.0
# Messages wait this long for a daemon that is away. Later they would only be stale.
ABSENCE_S = 2.0
_TICK_S, _DRAIN_S = 0.1, 1.0
_RADIO_CLOCK_WINDOW_S = 2.0
_SAMPLE_BYTES = 8


class Feed:
    """Listens from when it is made until `run` returns. Both raise `InputError`."""

    def __init__(
        self, config: Config, urls: Sequence[str], block_snapshots: int | None = None
    ) -> None:
        addresses = [parse_address(url) for url in urls]
        self._has_radio = _check_sources(addresses)
        length = block_length(config, block_snapshots)
        radio_clock = RemoteClock(_RADIO_CLOCK_WINDOW_S) if self._has_radio else None
        self._setting = Setting(config, length, radio_clock)
        self._queue, self._failure = FeedQueue(), list[BaseException]()
        self.tally = Tally(lambda name, problem: log.warning("%s", problem, extra={"kind": name}))
        with contextlib.ExitStack() as opened:
            self._link = opened.enter_context(Link(config))
            self._daemon = self._link.open_input("snapshots" if self._has_radio else "telemetry")
            self.sources = [
                opened.enter_context(contextlib.closing(SOURCES[a.scheme](a, self._setting)))
                for a in addresses
            ]
            self._opened = opened.pop_all()
        self._seen_s, self._is_absent = time.monotonic(), False

    def run(self, should_stop: Callable[[], bool]) -> None:
        threads = [threading.Thread(target=self._read, args=[s], daemon=True) for s in self.sources]
        report_s = time.monotonic() + REPORT_S
        with self._opened:
            for thread in threads:
                thread.start()
            try:
                message = None
                while not (should_stop() or self._failure):
                    message = self._forward(message)
                    if time.monotonic() > report_s:
                        report_s += REPORT_S
                        log.info("%s", "; ".join(self.summary()))
            finally:
                self._setting.stopping.set()
                for thread in threads:
                    thread.join(_DRAIN_S)
            self._drain(message)
        if self._failure:
            raise self._failure[0]

    def summary(self) -> list[str]:
        """What has been passed and lost so far, a line for each source and one for the daemon."""
        lines = [f"{source.address}: {source.tally}" for source in self.sources]
        return [*lines, f"to the daemon: {self.tally}"]

    def _read(self, source: Source) -> None:
        try:
            for messages in source.messages():
                for message in self._queue.put(messages):
                    self._drop(message, "the daemon is not keeping up, so the oldest are dropped")
                while source.can_wait and not self._queue.wait_for_room(_TICK_S):
                    if self._setting.stopping.is_set():
                        return
        except InputError as error:
            self._failure.append(InputError(f"{source.address}: {error}"))
        except BaseException as error:
            self._failure.append(RuntimeError(f"reading {source.address} crashed"))
            self._failure[-1].__cause__ = error

    def _forward(self, waiting: Message | None) -> Message | None:
        """Send one message. Returns it if it must be tried again."""
        message = waiting or self._queue.get(_TICK_S)
        timeout_s = 0.0 if self._is_absent else _TICK_S
        if message and self._link.offer(self._daemon, wire.encode_input(message), timeout_s):
            self.tally.add("blocks" if isinstance(message, Snapshots) else "telemetry")
            self._note_presence(True)
            return None
        self._daemon.read_events()
        self._daemon.redial_if_due()
        self._note_presence(self._daemon.is_connected)
        if message and self._is_absent:
            self._drop(message)
            return None
        return message

    def _note_presence(self, is_there: bool) -> None:
        now_s = time.monotonic()
        if is_there:
            self._seen_s = now_s
        if self._is_absent != (now_s - self._seen_s > ABSENCE_S):
            self._is_absent = not self._is_absent
            if self._is_absent:
                log.warning("no daemon at %s; dropping all until it comes", self._daemon.endpoint)
            else:
                log.info("the daemon is there")

    def _drop(self, message: Message, why: str | None = None) -> None:
        name = "blocks dropped" if isinstance(message, Snapshots) else "telemetry dropped"
        if why:
            self.tally.warn(name, why)
        else:
            self.tally.add(name)

    def _drain(self, waiting: Message | None) -> None:
        deadline_s = time.monotonic() + _DRAIN_S
        while message := waiting or self._queue.get(0.0):
            is_late = time.monotonic() > deadline_s
            waiting = None if is_late else self._forward(message)
            if is_late:
                self._drop(message)


def _check_sources(addresses: list[Address]) -> bool:
    """Whether there is a radio."""
    radios = [address for address in addresses if address.is_radio]
    if len(radios) > 1:
        raise InputError(
            f"a feed takes one radio, not {radios[0]} and {radios[1]}; DIFI's streams must all "
            "come to one port"
        )
    return bool(radios)


def block_length(config: Config, asked: int | None) -> int:
    """By default the shortest power of two from 1024 that lasts a millisecond, and fits."""
    limit = config.stream.max_message_bytes
    most = min(limit // (_SAMPLE_BYTES * config.array.build().channels), MAX_SNAPSHOTS)
    if asked is not None and not 1 <= asked <= most:
        raise InputError(f"a block has 1 to {most} snapshots with this stream.max_message_bytes")
    length = 1024
    while length < min(config.array.sample_rate_hz / 1000, 2**16):
        length *= 2
    return asked or max(min(length, most), 1)

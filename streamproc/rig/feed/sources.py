"""The sockets of `streamproc feed`: each source is read on a thread of its own."""

import logging
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Acp, Attitude, Snapshots, duration_ns
from streamproc.radios import kraken
from streamproc.radios.clocks import RemoteClock
from streamproc.radios.mavlink import MavlinkStream, UnixTime
from streamproc.radios.tally import Tally
from streamproc.rig.feed.addresses import Address, listen
from streamproc.rig.feed.datagrams import receiver

log = logging.getLogger(__name__)

Messages = list[Snapshots] | list[Acp | Attitude]

REDIAL_S = 1.0
# After this long without a packet, a block is passed on though it is short.
_PAUSE_S = 0.2
_CONNECT_S = 3.0
# Some thirty of Heimdall's default frames.
_KRAKEN_SILENCE_S = 15.0
_KRAKEN_ADVICE = " (is Heimdall running, with out_data_iface_type = eth?)"
_WAITING_REPORTS = 256
_AUTOPILOT_CLOCK_WINDOW_S = 10.0


@dataclass
class Setting:
    """What the sources of one feed share."""

    config: Config
    block_snapshots: int
    radio_clock: RemoteClock | None
    """Against the monotonic clock. None if the feed has no radio."""
    stopping: threading.Event = field(default_factory=threading.Event)


class Source:
    """Raises `InputError` for an address that cannot be used, or a radio that does not fit."""

    can_wait = False
    """Whether the sender can be kept waiting for room, as UDP's cannot."""

    def __init__(self, address: Address, setting: Setting) -> None:
        self.address, self.tally = address, Tally(self._warn)
        self._setting = setting

    def messages(self) -> Iterator[Messages]:
        """Until the feed stops."""
        raise NotImplementedError

    def close(self) -> None:
        pass

    def _warn(self, name: str, problem: str) -> None:
        log.warning("%s: %s", self.address, problem, extra={"kind": (self.address, name)})

    def _note_radio_time(self, t_ns: int, arrival_ns: int) -> None:
        if self._setting.radio_clock is not None:
            self._setting.radio_clock.observe(t_ns, arrival_ns)


class KrakenSource(Source):
    can_wait = True

    def messages(self) -> Iterator[Messages]:
        setting, said = self._setting, None
        stream = kraken.KrakenStream(setting.config, setting.block_snapshots, self.tally)
        while not setting.stopping.is_set():
            try:
                with socket.create_connection(self.address.place, _CONNECT_S) as radio:
                    said = None
                    yield from self._download(radio, stream)
            except OSError as error:
                cause = error.strerror or str(error)
                if cause != said and not setting.stopping.is_set():
                    advice = _KRAKEN_ADVICE if isinstance(error, ConnectionRefusedError) else ""
                    self._warn("redial", f"{cause}{advice}; redialling")
                said = cause
            setting.stopping.wait(REDIAL_S)

    def _download(self, radio: socket.socket, stream: kraken.KrakenStream) -> Iterator[Messages]:
        radio.settimeout(_PAUSE_S)
        radio.sendall(b"streaming")
        self.tally.add("connections")
        while True:
            try:
                header = kraken.read_header(self._receive(radio, kraken.HEADER_BYTES).tobytes())
            except InputError as error:  # there is no telling where the next frame begins
                self.tally.warn("frames malformed", f"{error}; redialling")
                return
            if header.is_fit:
                self._note_radio_time(header.ended_ms * 10**6, time.monotonic_ns())
            payload = self._receive(radio, header.payload_bytes)
            t_ns = stream.admit(header)
            yield [] if t_ns is None else stream.blocks(t_ns, payload)
            radio.sendall(b"IQDownload")

    def _receive(self, radio: socket.socket, size: int) -> Block:
        data, done, quiet_s = np.empty(size, np.uint8), 0, 0.0
        while done < size:
            if self._setting.stopping.is_set() or quiet_s > _KRAKEN_SILENCE_S:
                raise TimeoutError(f"no frame for {_KRAKEN_SILENCE_S:g} s")
            try:
                count, quiet_s = radio.recv_into(data[done:].data), 0.0
            except TimeoutError:
                quiet_s += _PAUSE_S
                continue
            if not count:
                raise ConnectionError("the radio closed the connection")
            done += count
        return data


class _Listener(Source):
    def __init__(self, address: Address, setting: Setting) -> None:
        super().__init__(address, setting)
        self._socket = listen(address)

    def close(self) -> None:
        self._socket.close()

    def _has_datagram(self) -> bool:
        return bool(select.select([self._socket], [], [], _PAUSE_S)[0])


class DifiSource(_Listener):
    def messages(self) -> Iterator[Messages]:
        # Only now, so that packets queue while numba loads.
        from streamproc.radios.difi.batches import Batch
        from streamproc.radios.difi.stream import DifiStream

        config, batch = self._setting.config, Batch()
        receive = receiver(self._socket, batch.slots)
        channels, rate_hz = config.array.build().channels, config.array.sample_rate_hz
        stream = DifiStream(config, channels, self._setting.block_snapshots, self.tally)
        is_flushed = True
        while not self._setting.stopping.is_set():
            batch.sizes = receive()
            if batch.sizes:
                arrival_ns, is_flushed = time.monotonic_ns(), False
                if blocks := stream.receive(batch):
                    end_ns = blocks[-1].t_ns + duration_ns(blocks[-1].snapshots, rate_hz)
                    self._note_radio_time(end_ns, arrival_ns)
                    yield blocks
            elif not self._has_datagram() and not is_flushed:
                is_flushed = True
                yield stream.flush()
        yield stream.flush()


class MavlinkSource(_Listener):
    def messages(self) -> Iterator[Messages]:
        stream = MavlinkStream(self._setting.config, self.tally)
        clocks: dict[int, RemoteClock] = {}
        # On the monotonic clock, until the radio's is known.
        waiting: deque[Acp | Attitude] = deque(maxlen=_WAITING_REPORTS)
        while not self._setting.stopping.is_set():
            try:
                datagram = self._socket.recv(2**16) if self._has_datagram() else b""
            except BlockingIOError:  # its checksum was wrong
                continue
            arrival_ns = time.monotonic_ns()
            for report in stream.receive(datagram):
                (component, message), t_ns = report, arrival_ns
                if report.is_stamped:
                    clock = clocks.setdefault(component, RemoteClock(_AUTOPILOT_CLOCK_WINDOW_S))
                    t_ns = message.t_ns + clock.observe(message.t_ns, arrival_ns)
                if not isinstance(message, UnixTime):
                    waiting.append(message._replace(t_ns=t_ns))
            if waiting and (offset_ns := self._blocks_clock_offset_ns()) is not None:
                yield [message._replace(t_ns=message.t_ns - offset_ns) for message in waiting]
                waiting.clear()

    def _blocks_clock_offset_ns(self) -> int | None:
        radio_clock = self._setting.radio_clock
        if radio_clock is None or self._setting.config.mavlink.clock == "host":
            return time.monotonic_ns() - time.time_ns()
        return radio_clock.offset_ns


SOURCES: dict[str, type[Source]] = {
    "kraken": KrakenSource,
    "difi": DifiSource,
    "mavlink": MavlinkSource,
}

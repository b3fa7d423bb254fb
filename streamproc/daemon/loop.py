"""The daemon's loop: one thread that owns every socket."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import zmq

from streamproc.config import Config
from streamproc.daemon.control import Control
from streamproc.daemon.counters import Counters
from streamproc.daemon.downstream import Downstream
from streamproc.daemon.inbox import Inbox
from streamproc.daemon.intake import Admitted, Intake
from streamproc.daemon.solver_thread import SolverThread
from streamproc.daemon.worker import Worker
from streamproc.messages.descriptions import describe_filters, describe_weights
from streamproc.pipeline.stages import NO_CALIBRATION, Pipeline
from streamproc.transport.sockets import DaemonSockets, receive_now
from streamproc.transport.watching import SenderWatch

log = logging.getLogger(__name__)

# With the sockets' linger, these keep a stop within two seconds.
_DRAIN_S, _LAST_SOLVE_S = 0.6, 0.3
_IDLE_MS, _QUIET_MS, _RETRY_MS = 250, 30, 1
# The most that is taken from one socket before the others get a turn.
_BURST_MESSAGES, _BURST_BLOCKS, _BURST_BYTES = 256, 64, 2**22
_EQUALISER_DUTY, _SEARCH_DUTY = 0.25, 0.5
# The longest that an update waits for a search.
_SEARCH_S = 0.005


class Daemon:
    """Binds its sockets when made, and serves them in `run`. Raises `InputError`."""

    def __init__(self, config: Config) -> None:
        self._sockets = DaemonSockets(config)
        self._counters, self._inbox = Counters(), Inbox()
        try:
            self.pipeline = _pipeline_for(config)
            self._downstream = Downstream(config, self._sockets, self._counters)
            self._intake = Intake(self.pipeline, self._downstream, self._counters)
        except BaseException:
            self.close()
            raise
        self._control = Control(
            self._sockets.control, self.pipeline, self._downstream, self._inbox, self.status
        )
        self._solver: SolverThread | None = None
        self._is_stopping = False
        self._started_s = time.monotonic()
        self._last_block_s: float | None = None
        self._handlers = self._side_handlers()
        self._side_poll = [(source, int(zmq.POLLIN)) for source in self._handlers]
        self._handlers[self._sockets.telemetry] = self._read_telemetry
        self._handlers[self._sockets.snapshots] = self._read_sender
        if self._sockets.radio_samples is not None:
            self._handlers[self._sockets.radio_samples] = self._read_radio
        self._full_poll = [(source, int(zmq.POLLIN)) for source in self._handlers]

    @property
    def endpoints(self) -> dict[str, str]:
        return self._sockets.endpoints

    def run(self) -> None:
        """Serve until `stop`, drain, and close. An exception means that a stage crashed."""
        try:
            if self.pipeline.config.stream.mode == "realtime":
                self._solver = SolverThread(
                    self.pipeline, self._inbox, self._downstream.send_weights
                )
            while not self._is_stopping:
                self._step(_IDLE_MS)
            self._drain()
        finally:
            if self._solver is not None:
                self._solver.stop(0.0)
            self.close()

    def close(self) -> None:
        """Release the sockets of a daemon that is not running."""
        self._sockets.close()
        self._inbox.close()

    def stop(self) -> None:
        """Make `run` return. Safe from any thread and from a signal handler."""
        self._inbox.post(partial(setattr, self, "_is_stopping", True))

    def status(self) -> dict[str, Any]:
        """The reply to `status`. Safe from any thread."""
        config, weights, now_s = self.pipeline.config, self._downstream.weights, time.monotonic()
        return {
            "mode": config.stream.mode,
            "method": config.beamformer.method,
            "channels": self.pipeline.geometry.channels,
            "carrier_hz": config.array.carrier_hz,
            "sample_rate_hz": config.array.sample_rate_hz,
            "scene": config.scene.model_dump(),
            "table": config.coupling.table,
            "calibration": str(config.receivers.calibration or NO_CALIBRATION),
            "filters": describe_filters(filters)
            if (filters := self.pipeline.ingest.filters)
            else None,
            "beam": config.stream.beam,
            "endpoints": self.endpoints,
            "uptime_s": now_s - self._started_s,
            "idle_s": None if self._last_block_s is None else now_s - self._last_block_s,
            "subscribed": self._downstream.subscribed,
            "waiting_for_reader": self._downstream.is_blocked,
            "counters": asdict(self._counters),
            "weights": None if weights is None else describe_weights(weights),
            "beams": {name: describe_weights(each) for name, each in weights.beams.items()}
            if weights
            else {},
        }

    def _side_handlers(self) -> dict[Any, Callable[[], None]]:
        """What is served before any block, and even while a lockstep reader holds up the input."""
        sockets, downstream = self._sockets, self._downstream
        handlers: dict[Any, Callable[[], None]] = {
            self._inbox.fileno(): self._inbox.run_pending,
            sockets.control: self._control.serve,
        }
        for watch in sockets.sender_watches:
            handlers[watch.monitor] = partial(self._count_disconnects, watch)
        if sockets.radio_dialler is not None:
            handlers[sockets.radio_dialler.monitor] = sockets.radio_dialler.read_events
        for outlet in downstream.outlets:
            if outlet.is_publisher:
                handlers[outlet.socket] = partial(downstream.greet, outlet)
        return handlers

    def _step(self, timeout_ms: int) -> bool:
        """Serve whatever is ready, and say whether anything was or is still to be sent."""
        is_blocked = self._downstream.is_blocked
        if is_blocked:
            ready = self._wait_for_readers(timeout_ms)
        else:
            ready = zmq.zmq_poll(self._full_poll, timeout_ms)
            radio = self._sockets.radio_samples
            if radio is not None and all(source is not radio for source, _ in ready):
                self._flush_radio(only_if_paused=True)
        for source, _ in ready:
            self._handlers[source]()
        if self._sockets.radio_dialler is not None:
            self._sockets.radio_dialler.redial_if_due()
        return is_blocked or bool(ready)

    def _wait_for_readers(self, timeout_ms: int) -> list[tuple[Any, int]]:
        """Send what lockstep readers now have room for, and return the other ready sources."""
        full = [outlet for outlet in self._downstream.outlets if outlet.backlog]
        room = [(outlet.socket, int(zmq.POLLOUT)) for outlet in full if not outlet.is_publisher]
        # A publisher always polls as writable, so it has no event to wait for.
        wait_ms = timeout_ms if len(room) == len(full) else _RETRY_MS
        ready = zmq.zmq_poll(self._side_poll + room, wait_ms)
        for outlet in full:
            outlet.flush()
        return [item for item in ready if item[0] in self._handlers]

    def _drain(self) -> None:
        deadline_s = time.monotonic() + _DRAIN_S
        while time.monotonic() < deadline_s and self._step(_QUIET_MS):
            pass
        self._flush_radio(only_if_paused=False)
        if self._solver is not None:
            self._solver.stop(_LAST_SOLVE_S)
            self._inbox.run_pending()
        counted = ", ".join(f"{name} {n}" for name, n in asdict(self._counters).items() if n)
        log.info("stopped; %s", counted or "nothing was received")

    def _read_telemetry(self) -> None:
        for _ in range(_BURST_MESSAGES):
            if (frames := receive_now(self._sockets.telemetry)) is None:
                return
            self._intake.from_sender(frames, blocks_allowed=False)

    def _read_sender(self) -> None:
        """Take the blocks that are waiting: one in lockstep, and a burst in realtime."""
        admitted: list[Admitted] = []
        size = 0
        for _ in range(_BURST_MESSAGES):
            if (frames := receive_now(self._sockets.snapshots)) is None:
                break
            if snapshots := self._intake.from_sender(frames, blocks_allowed=True):
                admitted.append(snapshots)
                size += snapshots.message.payload.nbytes
                if self._solver is None or size >= _BURST_BYTES or len(admitted) == _BURST_BLOCKS:
                    break
        if admitted:
            self._pass_on(admitted)

    def _read_radio(self) -> None:
        assert self._sockets.radio_samples is not None
        if frames := receive_now(self._sockets.radio_samples):
            for snapshots in self._intake.from_radio(frames):
                self._pass_on([snapshots])

    def _flush_radio(self, only_if_paused: bool) -> None:
        for snapshots in self._intake.flush_radio(only_if_paused):
            self._pass_on([snapshots])

    def _pass_on(self, admitted: list[Admitted]) -> None:
        self._last_block_s = time.monotonic()
        if self._solver is not None:
            # The beam has only the weights in force, so it need not wait for the covariance.
            self._send_beams(admitted)
            self._intake.absorb(admitted)
            self._solver.notify(is_behind=len(admitted) > 1)
            return
        self._intake.absorb(admitted)
        self._downstream.send_weights(self.pipeline.answer())
        self._send_beams(admitted)

    def _send_beams(self, admitted: list[Admitted]) -> None:
        if self._downstream.wants_beams:
            for _, piece in admitted:
                if piece is not None:
                    self._downstream.send_beam(piece)

    def _count_disconnects(self, watch: SenderWatch) -> None:
        self._counters.sender_disconnects += watch.count_disconnects()


def _pipeline_for(config: Config) -> Pipeline:
    """In realtime, slow work goes to other threads."""
    if config.stream.mode == "lockstep":
        return Pipeline(config)
    search = partial(Worker("search", _SEARCH_DUTY).attempt, patience_s=_SEARCH_S)
    return Pipeline(config, Worker("equaliser", _EQUALISER_DUTY).submit, search)

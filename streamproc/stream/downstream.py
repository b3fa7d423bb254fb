"""Everything that the daemon emits: weights, beams, and the tap."""

import logging
from collections import deque

from streamproc.config import Config
from streamproc.results import Weights
from streamproc.solver import SOLVER_FAILED
from streamproc.stream import wire
from streamproc.stream.counters import Counters
from streamproc.stream.outlets import Outlet
from streamproc.stream.sockets import DaemonSockets

log = logging.getLogger(__name__)


class Downstream:
    def __init__(self, config: Config, sockets: DaemonSockets, counters: Counters) -> None:
        self.weights: Weights | None = None
        """Those in force."""
        self._counters, self._beam_is_on = counters, config.stream.beam
        lossless = config.stream.mode == "lockstep"
        self._output = Outlet(sockets.output, lossless, self._count_stall)
        self._tap = Outlet(sockets.tap, lossless, self._count_stall)
        self._radio: Outlet | None = None
        if sockets.radio_beam is not None:
            self._radio = Outlet(sockets.radio_beam, lossless, self._count_stall)
        self.outlets = [outlet for outlet in (self._output, self._tap, self._radio) if outlet]
        self._awaiting_weights: deque[wire.Snapshots] = deque(maxlen=config.stream.queue_messages)

    @property
    def is_blocked(self) -> bool:
        """Whether a lockstep reader is holding things up."""
        return any(outlet.backlog for outlet in self.outlets)

    def flush(self) -> None:
        for outlet in self.outlets:
            outlet.flush()

    def greet(self, outlet: Outlet) -> None:
        """Handle a notice on a publisher: a new reader need not wait for its first message."""
        prefix = outlet.read_subscription()
        if prefix is None:
            return
        if outlet is self._tap:
            self.announce(wire.Event("subscribed", {}))
        elif outlet is self._output and self.weights and b"weights".startswith(prefix):
            outlet.send(wire.encode_weights(self.weights))

    def is_tapped(self, topic: bytes) -> bool:
        return self._tap.wants(topic)

    def tap(self, frames: wire.Frames) -> None:
        self._tap.send(frames)

    def announce(self, event: wire.Event) -> None:
        if self._tap.wants(b"event"):
            self._tap.send(wire.encode_event(event))

    def send_weights(self, weights: Weights) -> None:
        earlier, self.weights = self.weights, weights
        frames = wire.encode_weights(weights)
        self._output.send(frames)
        if self._tap.wants(b"weights"):
            self._tap.send(frames)
        self._counters.weights_sent += 1
        self._counters.weights_held += weights.state == "held"
        self._counters.solver_failures += SOLVER_FAILED in weights.reasons
        if weights.reasons != (earlier.reasons if earlier else ()):
            level = logging.WARNING if weights.reasons else logging.INFO
            text = "; ".join((weights.state, *weights.reasons))
            log.log(level, "from block %d: %s", weights.seq, text)
        while self._awaiting_weights:
            self.send_beam(self._awaiting_weights.popleft())

    def send_beam(self, snapshots: wire.Snapshots) -> None:
        """Beamform a block with the weights in force, if anyone is listening."""
        to_output = self._beam_is_on and self._output.wants(b"beam")
        radio = self._radio if self._radio and self._radio.wants(b"") else None
        if not (to_output or radio):
            return
        if self.weights is None:
            waiting = self._awaiting_weights
            self._counters.beams_skipped += len(waiting) == waiting.maxlen
            waiting.append(snapshots)
            return
        samples = self.weights.apply(snapshots.block)
        if to_output:
            beam = wire.Beam(snapshots.seq, snapshots.t_ns, self.weights.seq, samples)
            self._output.send(wire.encode_beam(beam))
        if radio:
            radio.send([samples])
        self._counters.beams_sent += 1

    def _count_stall(self) -> None:
        self._counters.reader_stalls += 1
        log.warning("a reader is not keeping up, and is missing messages")

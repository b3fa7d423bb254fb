"""Everything that the daemon emits: weights, beams, and the tap."""

import logging
from collections import deque

from streamproc.config import Config
from streamproc.daemon.counters import Counters
from streamproc.daemon.outlets import Outlet
from streamproc.messages.results import Weights
from streamproc.messages.types import Event, Frames
from streamproc.pipeline.beams import Piece, form_beam
from streamproc.pipeline.solver import SOLVER_FAILED
from streamproc.transport import wire
from streamproc.transport.sockets import DaemonSockets

log = logging.getLogger(__name__)

# Input stops when a lockstep reader is full, but commands do not, and each is an event.
MAX_BACKLOG = 1024


class Downstream:
    def __init__(self, config: Config, sockets: DaemonSockets, counters: Counters) -> None:
        self.weights: Weights | None = None
        """Those in force."""
        self._counters, self._beam_is_on = counters, config.stream.beam
        self._is_lockstep = lossless = config.stream.mode == "lockstep"
        names = [None, *(beam.name for beam in config.scene.beams)]
        self._beam_topics = {name: wire.topic_of(b"beam", name) for name in names}
        topics = [wire.topic_of(kind, name) for kind in (b"weights", b"beam") for name in names]
        self._topics = topics
        self._output = Outlet(sockets.output, lossless, counters, [*wire.TOPICS, *topics])
        self._tap = Outlet(sockets.tap, lossless, counters, [*wire.TOPICS, *topics])
        self._radio: Outlet | None = None
        if sockets.radio_beam is not None:
            self._radio = Outlet(sockets.radio_beam, lossless, counters)
        self.outlets = [outlet for outlet in (self._output, self._tap, self._radio) if outlet]
        self._awaiting_weights: deque[Piece] = deque(maxlen=config.stream.queue_messages)

    @property
    def is_blocked(self) -> bool:
        """Whether a lockstep reader is holding things up."""
        radio = self._radio
        return bool(self._output.backlog or self._tap.backlog or (radio and radio.backlog))

    @property
    def wants_beams(self) -> bool:
        """Whether anyone may be listening to one."""
        return self._radio is not None or (self._beam_is_on and self._output.has_readers)

    @property
    def subscribed(self) -> list[str]:
        """The output's topics that have a reader. Lockstep cannot tell, and sends them all."""
        return [topic.decode() for topic in self._topics if self._output.wants(topic)]

    def greet(self, outlet: Outlet) -> None:
        """Handle a notice on a publisher: a new reader need not wait for its first message."""
        prefix = outlet.read_subscription()
        if prefix is None:
            return
        if outlet is self._tap:
            self.announce(Event("subscribed", {}))
        elif outlet is self._output and self.weights:
            for weights in (self.weights, *self.weights.beams.values()):
                if wire.topic_of(b"weights", weights.name).startswith(prefix):
                    outlet.send(self._encode_weights(weights))

    def is_tapped(self, topic: bytes) -> bool:
        return self._tap.wants(topic)

    def tap(self, frames: Frames) -> None:
        self._tap.send(frames)

    def announce(self, event: Event) -> None:
        if len(self._tap.backlog) >= MAX_BACKLOG:
            self._counters.messages_skipped += 1
        elif self._tap.wants(b"event"):
            self._tap.send(wire.encode_event(event))

    def send_weights(self, weights: Weights) -> None:
        earlier, self.weights = self.weights, weights
        self._counters.weights_sent += 1
        self._send_update(weights, earlier)
        for name, further in weights.beams.items():
            self._send_update(further, earlier.beams[name] if earlier else None)
        self._counters.weights_held += weights.state == "held"
        self._counters.solver_failures += SOLVER_FAILED in weights.reasons
        while self._awaiting_weights:
            self.send_beam(self._awaiting_weights.popleft())

    def send_beam(self, piece: Piece) -> None:
        """Beamform a block with the weights in force, for each beam that anyone listens to."""
        topics, wants = self._beam_topics if self._beam_is_on else {}, self._output.wants
        to_output = [name for name, topic in topics.items() if wants(topic)]
        radio = self._radio if self._radio and self._radio.wants(b"") else None
        if not (to_output or radio):
            return
        if self.weights is None:
            waiting = self._awaiting_weights
            self._counters.beams_skipped += len(waiting) == waiting.maxlen
            waiting.append(piece)
            return
        self._counters.beams_sent += 1
        for weights in (self.weights, *self.weights.beams.values()):
            name, to_radio = weights.name, radio if weights.name is None else None
            if not (to_radio or name in to_output):
                continue
            beam = form_beam(weights, piece)
            if name in to_output:
                self._output.send(wire.encode_beam(beam, self._serial(self._counters.beams_sent)))
            if to_radio and len(beam.samples):
                to_radio.send([beam.samples])

    def _send_update(self, weights: Weights, earlier: Weights | None) -> None:
        frames = self._encode_weights(weights)
        self._output.send(frames)
        if self._tap.wants(frames[0]):
            self._tap.send(frames)
        if weights.reasons != (earlier.reasons if earlier else ()):
            level = logging.WARNING if weights.reasons else logging.INFO
            text = "; ".join((weights.state, *weights.reasons))
            beam = f", beam {weights.name}" if weights.name else ""
            log.log(level, "from block %d%s: %s", weights.seq, beam, text, extra={"kind": beam})

    def _encode_weights(self, weights: Weights) -> Frames:
        return wire.encode_weights(weights, self._serial(self._counters.weights_sent))

    def _serial(self, count: int) -> int | None:
        """What lets a reader count its own losses. Lockstep has none, and repeats exactly."""
        return None if self._is_lockstep else count

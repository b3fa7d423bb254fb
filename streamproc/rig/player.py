"""Streaming to a daemon while matching what comes back to the blocks that went out."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.messages.types import Acp, Attitude, Beam, Event, Snapshots
from streamproc.rig.pacing import Pacer
from streamproc.transport.client import Link, NoAnswerError
from streamproc.transport.wire import encode_input

PATIENCE_S = 30.0
_IDLE_S = 0.25
# Enough to keep a lockstep daemon busy, and too few to fill its output queue and block us both.
_LOCKSTEP_WINDOW = 4
_MAX_PENDING = 2**16
_EVENT_ARGUMENTS = {"steer": ("look_deg", "interferers_deg"), "reload": ("table",)}


class Observer(Protocol):
    def note_weights(self, seq: int, weights: Weights) -> None:
        """These weights were in force for that block."""

    def note_latency(self, seq: int, latency_s: float) -> None:
        """The first weights that include that block came so long after it was sent."""


@dataclass
class Tally:
    """What one run sent, and what the daemon made of it."""

    mode: str
    method: str
    blocks: int = 0
    snapshots: int = 0
    elapsed_s: float = 0.0
    slipped_s: float = 0.0
    """How far a paced stream fell behind its sample rate."""
    states: Counter[str] = field(default_factory=Counter)
    """How many weights came back in each state."""
    counters: dict[str, int] = field(default_factory=dict)
    """How far the daemon's counters rose. Empty if the run broke off."""

    @property
    def snapshots_per_s(self) -> float:
        return self.snapshots / max(self.elapsed_s, 1e-9)

    @property
    def pace_warning(self) -> str | None:
        if self.slipped_s <= 0.05 * self.elapsed_s:
            return None
        return (
            f"The stream fell {self.slipped_s:.2g} s behind the sample rate, so this run does not "
            "show that the daemon keeps up with it."
        )


class _Sent(NamedTuple):
    seq: int
    t_ns: int
    sent_s: float


class Player:
    """Plays one stream. A lockstep daemon must have no other reader meanwhile.

    The weights in force for a block are, in lockstep, its own. In realtime they are those that
    formed its beam or, with the beam switched off, the newest that had come when it was sent.
    """

    def __init__(
        self, link: Link, observer: Observer | None = None, patience_s: float = PATIENCE_S
    ) -> None:
        self._link, self._observer, self._patience_s = link, observer, patience_s
        status = link.command("status", patience_s)
        self.tally = Tally(status["mode"], status["method"])
        self._counters_before: dict[str, int] = status["counters"]
        self._is_lockstep = status["mode"] == "lockstep"
        self._follows_beam = not self._is_lockstep and status["beam"] and observer is not None
        # One subscription, so that weights never start to flow without the beam.
        self._output = link.listen([b"" if self._follows_beam else b"weights"], status["mode"])
        self._unanswered: deque[_Sent] = deque(maxlen=_MAX_PENDING)
        self._unformed: deque[_Sent] = deque(maxlen=_MAX_PENDING)
        """Blocks whose weights in force are not yet known."""
        self._weights: Weights | None = None
        self._is_under_way = False

    def play(
        self,
        messages: Iterable[Snapshots | Acp | Event],
        sample_rate_hz: float | None = None,
        progress: Callable[[int], object] = lambda snapshots: None,
    ) -> Tally:
        """Send `messages` at that rate, or flat out, and wait for the last answer."""
        pacer = None if sample_rate_hz is None else Pacer(sample_rate_hz)
        self._await_idle()
        started_s = time.monotonic()
        try:
            for message in messages:
                if isinstance(message, Acp | Attitude):
                    self._link.send(encode_input(message), self._patience_s)
                elif isinstance(message, Event):
                    self._enact(message)
                else:
                    self._read_until(pacer.due_s(message, time.monotonic()) if pacer else 0.0)
                    self._send(message)
                    progress(len(message.block))
            self._await_answers()
        finally:
            self.tally.elapsed_s = time.monotonic() - started_s
            self.tally.slipped_s = pacer.slipped_s if pacer else 0.0
            self._output.close()
        self.tally.counters = self._counters()
        return self.tally

    def _await_idle(self) -> None:
        """Let an aborted run's queues empty, or its output would be taken for ours."""
        deadline_s = time.monotonic() + self._patience_s
        is_busy = self._counters_before["blocks_processed"] > 0
        while is_busy:
            if time.monotonic() > deadline_s:
                raise InputError("another sender is feeding the daemon; stop it first")
            self._read_until(time.monotonic() + _IDLE_S)
            risen = self._counters()
            self._counters_before = {k: n + risen[k] for k, n in self._counters_before.items()}
            is_busy = risen["blocks_processed"] > 0

    def _send(self, message: Snapshots) -> None:
        limit = self._link.config.stream.max_message_bytes
        if message.block.nbytes > limit:
            raise InputError(
                f"a block of {message.block.nbytes} bytes is over stream.max_message_bytes, {limit}"
            )
        sent = _Sent(message.seq, message.t_ns, time.monotonic())
        self._link.send_block(*message, self._patience_s)
        self.tally.blocks += 1
        self.tally.snapshots += len(message.block)
        self._unanswered.append(sent)
        if self._is_lockstep or self._follows_beam or self._weights is None:
            self._unformed.append(sent)
        elif self._observer:
            self._observer.note_weights(sent.seq, self._weights)
        if not self._is_under_way:
            # Until the first block is answered, the output may not be connected.
            self._await_answers()
        elif self._is_lockstep:
            self._await_answers(_LOCKSTEP_WINDOW - 1)

    def _enact(self, event: Event) -> None:
        if keys := _EVENT_ARGUMENTS.get(event.name):
            self._await_answers()
            arguments = {key: event.details.get(key) for key in keys}
            self._link.command(event.name, self._patience_s, **arguments)

    def _read_until(self, due_s: float) -> None:
        while self._read(max(due_s - time.monotonic(), 0.0)):
            pass

    def _await_answers(self, leaving: int = 0) -> None:
        while len(self._unanswered) > leaving:
            if not self._read(self._patience_s):
                self._explain_silence()
                self._unanswered.clear()

    def _explain_silence(self) -> None:
        """Raise, unless nothing is owed: realtime weights never name a block that came late."""
        counters = self._counters()
        if counters["blocks_late"] and not self._is_lockstep:
            return
        if counters["blocks_processed"] < self.tally.blocks:
            cause = (
                f"the daemon took {counters['blocks_processed']} of {self.tally.blocks} blocks "
                f"({counters['blocks_duplicate']} duplicate, {counters['messages_rejected']} "
                "rejected); see its log"
            )
        elif self._is_lockstep:
            cause = "is another program reading the lockstep output?"
        else:
            cause = "is stream.output the daemon's?"
        raise NoAnswerError(f"no weights for block {self._unanswered[0].seq}: {cause}")

    def _read(self, timeout_s: float) -> bool:
        message = self._link.receive(self._output, timeout_s)
        if isinstance(message, Weights):
            self._take_weights(message)
        elif isinstance(message, Beam) and not self._is_lockstep:
            weights = self._weights
            if weights is not None and weights.seq == message.weights_seq:
                self._form(message, weights)
        return message is not None

    def _take_weights(self, weights: Weights) -> None:
        now_s, self._weights = time.monotonic(), weights
        if not (answered := _take_through(self._unanswered, weights)):
            return
        self.tally.states[weights.state] += 1
        if self._observer:
            for sent in answered:
                self._observer.note_latency(sent.seq, now_s - sent.sent_s)
        if self._is_lockstep or not self._is_under_way:
            self._form(weights, weights)  # a daemon holds its first beam until it has weights
        self._is_under_way = True

    def _form(self, block: Weights | Beam, weights: Weights) -> None:
        if _take_through(self._unformed, block) and self._observer:
            self._observer.note_weights(block.seq, weights)

    def _counters(self) -> dict[str, int]:
        counters = self._link.command("status", self._patience_s)["counters"]
        return {name: count - self._counters_before[name] for name, count in counters.items()}


def _take_through(pending: deque[_Sent], reply: Weights | Beam) -> list[_Sent]:
    """Remove and return the blocks up to the one that `reply` names, if it is among them."""
    for count, sent in enumerate(pending, 1):
        if (sent.seq, sent.t_ns) == (reply.seq, reply.t_ns):
            return [pending.popleft() for _ in range(count)]
    return []

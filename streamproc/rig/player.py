"""Streaming to a daemon, and reading what comes back meanwhile."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.messages.types import Acp, Attitude, Beam, Event, Input, Summand
from streamproc.rig.matching import Matcher, Observer
from streamproc.rig.pacing import Pacer
from streamproc.transport.client import Link, NoAnswerError
from streamproc.transport.wire import encode_input

PATIENCE_S = 30.0
_IDLE_S = 0.25
# What follows an update's first message comes at once, unless a realtime daemon has dropped it.
_STRAGGLERS_S = 2.0
# Enough to keep a lockstep daemon busy, and too few to fill its output queue and block us both.
_LOCKSTEP_WINDOW = 4
_EVENT_ARGUMENTS = {
    "steer": ("look_deg", "look_elevation_deg", "interferers_deg", "beam"),
    "reload": ("table",),
    "calibrate": ("calibration",),
}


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
    states: Mapping[str | None, Counter[str]] = field(default_factory=dict)
    """How many weights came back in each state, by beam. None names the main one."""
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


class Player:
    """Plays one stream. A lockstep daemon must have no other reader meanwhile."""

    def __init__(
        self, link: Link, observer: Observer | None = None, patience_s: float = PATIENCE_S
    ) -> None:
        self._link, self._observer, self._patience_s = link, observer, patience_s
        status = link.command("status", patience_s)
        self._counters_before: dict[str, int] = status["counters"]
        self._is_lockstep = status["mode"] == "lockstep"
        hears_beams = status["beam"] and observer is not None
        names = [beam["name"] for beam in status["scene"].get("beams", ())]
        self._matcher = Matcher(observer, names, self._is_lockstep, hears_beams)
        self.tally = Tally(status["mode"], status["method"], states=self._matcher.states)
        # One subscription, so that weights never start to flow without the beam.
        self._output = link.listen([b"" if hears_beams else b"weights"], status["mode"])

    def play(
        self,
        messages: Iterable[Input],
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
                    progress(message.snapshots)
            self._await_answers()
            self._await_stragglers()
        finally:
            self.tally.elapsed_s = time.monotonic() - started_s
            self.tally.slipped_s = pacer.slipped_s if pacer else 0.0
            self._output.close()
            if self._observer:
                self._observer.finish()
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

    def _send(self, message: Summand) -> None:
        size, limit = message.payload.nbytes, self._link.config.stream.max_message_bytes
        if size > limit:
            raise InputError(f"a block of {size} bytes is over stream.max_message_bytes, {limit}")
        self._matcher.note_sent(message, time.monotonic())
        self._link.send(encode_input(message), self._patience_s)
        self.tally.blocks += 1
        self.tally.snapshots += message.snapshots
        if not self._matcher.is_under_way:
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
        while len(self._matcher.unanswered) > leaving:
            if not self._read(self._patience_s):
                self._explain_silence()
                self._matcher.unanswered.clear()

    def _await_stragglers(self) -> None:
        while self._observer and not self._matcher.is_complete and self._read(_STRAGGLERS_S):
            pass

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
        raise NoAnswerError(f"no weights for block {self._matcher.unanswered[0].seq}: {cause}")

    def _read(self, timeout_s: float) -> bool:
        message = self._link.receive(self._output, timeout_s)
        if isinstance(message, Weights):
            self._matcher.take_weights(message, time.monotonic())
        elif isinstance(message, Beam):
            self._matcher.take_beam(message)
        return message is not None

    def _counters(self) -> dict[str, int]:
        counters = self._link.command("status", self._patience_s)["counters"]
        return {name: count - self._counters_before[name] for name, count in counters.items()}

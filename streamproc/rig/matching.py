"""Matching the weights and beams that come back to the blocks that went out."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from streamproc.messages.results import Weights
from streamproc.messages.types import Beam, Snapshots, Summand

_MAX_PENDING = 2**16


class Observer(Protocol):
    def note_weights(self, seq: int, weights: Weights) -> None:
        """These weights, of the main beam or a further one, were in force for that block."""

    def note_latency(self, seq: int, latency_s: float) -> None:
        """The first weights that include that block came so long after it was sent."""

    def note_beam(self, beam: Beam) -> None:
        """This came for one of our blocks."""

    def finish(self) -> None:
        """Nothing more will come."""


class Sent(NamedTuple):
    seq: int
    t_ns: int
    sent_s: float


@dataclass
class _Lane:
    """What is owed for one beam."""

    weights: Weights | None = None
    unformed: deque[Sent] = field(default_factory=lambda: deque(maxlen=_MAX_PENDING))
    """Blocks whose weights in force are not yet known."""
    unheard: deque[Sent] = field(default_factory=lambda: deque(maxlen=_MAX_PENDING))
    """Blocks whose beam has not come."""


class Matcher:
    """Tells an observer which weights were in force for each block.

    In lockstep they are the block's own. In realtime they are those that formed its beam or, where
    there is no beam, the newest that had come when it was sent. `names` are the further beams'.
    """

    def __init__(
        self, observer: Observer | None, names: list[str], is_lockstep: bool, hears_beams: bool
    ) -> None:
        self.unanswered: deque[Sent] = deque(maxlen=_MAX_PENDING)
        self.states: defaultdict[str | None, Counter[str]] = defaultdict(Counter)
        """How many weights came back in each state, for each beam."""
        self.is_under_way = False
        self._observer, self._is_lockstep, self._hears_beams = observer, is_lockstep, hears_beams
        self._lanes: dict[str | None, _Lane] = {name: _Lane() for name in (None, *names)}
        self._answered: tuple[int, int] | None = None
        """The block that the main beam's last weights named, if it is ours."""

    @property
    def is_complete(self) -> bool:
        """Whether all has come that follows the main beam's last weights."""
        lanes = self._lanes.values()
        updates = {lane.weights and lane.weights.seq for lane in lanes}
        return len(updates) == 1 and not any(lane.unformed or lane.unheard for lane in lanes)

    def note_sent(self, block: Summand, now_s: float) -> None:
        sent = Sent(block.seq, block.t_ns, now_s)
        self.unanswered.append(sent)
        has_beam = self._hears_beams and isinstance(block, Snapshots)
        for lane in self._lanes.values():
            if has_beam:
                lane.unheard.append(sent)
            if self._is_lockstep or has_beam or not self.is_under_way or lane.weights is None:
                lane.unformed.append(sent)
            elif self._observer:
                self._observer.note_weights(sent.seq, lane.weights)

    def take_weights(self, weights: Weights, now_s: float) -> None:
        if (lane := self._lanes.get(weights.name)) is None:
            return
        lane.weights, block = weights, (weights.seq, weights.t_ns)
        if weights.name is None:
            answered = _take_through(self.unanswered, *block)
            self._answered = block if answered else None
            if self._observer:
                for sent in answered:
                    self._observer.note_latency(sent.seq, now_s - sent.sent_s)
        if block != self._answered:
            return
        # A daemon holds its first beam until it has weights.
        if self._is_lockstep or not self.states[weights.name]:
            self._form(lane, *block)
        self.states[weights.name][weights.state] += 1
        self.is_under_way = True

    def take_beam(self, beam: Beam) -> None:
        # A filtered beam's time is not its block's, so only `seq` can match.
        lane = self._lanes.get(beam.name)
        if lane is None or not _take_through(lane.unheard, beam.seq):
            return
        if lane.weights is not None and lane.weights.seq == beam.weights_seq:
            self._form(lane, beam.seq)
        if self._observer:
            self._observer.note_beam(beam)

    def _form(self, lane: _Lane, seq: int, t_ns: int | None = None) -> None:
        if _take_through(lane.unformed, seq, t_ns) and self._observer and lane.weights:
            self._observer.note_weights(seq, lane.weights)


def _take_through(pending: deque[Sent], seq: int, t_ns: int | None = None) -> list[Sent]:
    """Remove and return the blocks up to the one named, if it is among them."""
    for count, sent in enumerate(pending, 1):
        if sent.seq == seq and t_ns in (sent.t_ns, None):
            return [pending.popleft() for _ in range(count)]
    return []

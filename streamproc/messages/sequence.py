"""Telling gaps, duplicates, late blocks and a restarted sender apart."""

from collections import deque
from enum import Enum, auto

# How far back a duplicate or a late block is recognised.
WINDOW_BLOCKS = 64
# A longer jump is a sender that began counting somewhere else.
_LONGEST_GAP = 2**32


class Arrival(Enum):
    NEXT = auto()
    LATE = auto()
    DUPLICATE = auto()
    RESTART = auto()


class Sequence:
    def __init__(self, clock_slack_ns: float) -> None:
        self.lost = 0
        """Blocks that were skipped and have not turned up since."""
        self.newest: tuple[int, int] | None = None
        """The highest `seq` of this run, and its `t_ns`."""
        self._clock_slack_ns = clock_slack_ns
        self._first_seq = 0
        self._recent: deque[tuple[int, int, bytes]] = deque(maxlen=WINDOW_BLOCKS)
        self._missing: deque[int] = deque(maxlen=WINDOW_BLOCKS)
        self._interrupted_seq: int | None = None

    def classify(self, seq: int, t_ns: int, fingerprint: bytes) -> Arrival:
        """Take a block's numbers, and a few of its bytes to tell it from a namesake."""
        arrival = self._judge(seq, t_ns, fingerprint)
        if arrival is Arrival.DUPLICATE:
            return arrival
        if arrival is Arrival.LATE:
            self._missing.remove(seq)
            self.lost -= 1
        elif self.newest is None or arrival is Arrival.RESTART:
            self._begin(seq, t_ns)
        else:
            self._advance(self.newest[0] + 1, seq, t_ns)
        self._recent.append((seq, t_ns, fingerprint))
        return arrival

    def _judge(self, seq: int, t_ns: int, fingerprint: bytes) -> Arrival:
        if self.newest is None:
            return Arrival.NEXT
        newest_seq, newest_ns = self.newest
        if seq > newest_seq:
            went_back = t_ns < newest_ns - self._clock_slack_ns
            return Arrival.RESTART if went_back or seq - newest_seq > _LONGEST_GAP else Arrival.NEXT
        if seq in self._missing and newest_seq - seq <= WINDOW_BLOCKS:
            return Arrival.LATE
        # A run that is replayed begins with a copy of its first block.
        may_be_replayed = seq == self._first_seq != newest_seq
        if (seq, t_ns, fingerprint) in self._recent and not may_be_replayed:
            return Arrival.DUPLICATE
        return Arrival.RESTART

    def _begin(self, seq: int, t_ns: int) -> None:
        self._interrupted_seq = self.newest[0] + 1 if self.newest else None
        self._first_seq, self.newest = seq, (seq, t_ns)
        self._recent.clear()
        self._missing.clear()

    def _advance(self, expected: int, seq: int, t_ns: int) -> None:
        # If the old run carries on, what looked like a restart was one stray block.
        if self._interrupted_seq is not None and expected < self._interrupted_seq <= seq:
            expected = self._interrupted_seq
        if seq != expected:
            self.lost += seq - expected
            self._missing.extend(range(max(expected, seq - WINDOW_BLOCKS), seq))
        self._interrupted_seq, self.newest = None, (seq, t_ns)

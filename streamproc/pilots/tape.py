"""The newest samples, by their place in the stream, since a pilot pays no heed to blocks."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block, Complex
from streamproc.covariance.history import as_complex

# Snapshots times channels that may wait for a solver that has fallen behind.
_MOST_WAITING = 2**21
# A block that is further behind than this belongs to a new count.
_MOST_LATE_BLOCKS = 64


class Stretch(NamedTuple):
    start: int
    t_ns: int
    block: Block

    @property
    def end(self) -> int:
        return self.start + len(self.block)


class Feed:
    """Ingest's end. One thread may call `take` while another calls `add`."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lock = threading.Lock()
        self._waiting: deque[Stretch] = deque()
        self._values = self.end = 0
        self._last: tuple[int, int, int] | None = None
        self._has_jitter = False

    def add(self, block: Block, seq: int, t_ns: int, blank: int, afresh: bool) -> None:
        """Copy a block, which follows `blank` unknown samples that begin at `t_ns`."""
        if afresh or self._last is None:
            self.end += 1  # nothing joins on to what came before
        elif (missing := self._missing(seq, t_ns, *self._last)) is None:
            return
        else:
            self.end += missing
        self._last = seq, t_ns, blank + len(block)
        stretch = Stretch(self.end + blank, t_ns + round(blank * 1e9 / self._rate_hz), block.copy())
        self.end = stretch.end
        with self._lock:
            while self._waiting and (afresh or self._values > _MOST_WAITING):
                self._values -= self._waiting.popleft().block.size
            if len(block):
                self._waiting.append(stretch)
                self._values += block.size

    def take(self) -> list[Stretch]:
        with self._lock:
            taken, self._waiting, self._values = self._waiting, deque(), 0
        return list(taken)

    def _missing(self, seq: int, t_ns: int, last_seq: int, last_ns: int, length: int) -> int | None:
        """How many samples were lost before this block, or None if it has come too late."""
        by_time = min((t_ns - last_ns) * self._rate_hz / 1e9 - length, 2.0**40)
        by_count = (seq - last_seq - 1) * length
        if 0 < last_seq - seq <= _MOST_LATE_BLOCKS and t_ns < last_ns:
            return None
        if seq == last_seq + 1 and by_time <= length + 1:
            self._has_jitter |= abs(by_time) > 0.5
            return 0
        if self._has_jitter and by_count > 0 and abs(by_time - by_count) <= length:
            return by_count
        return round(by_time) if by_time > -0.5 else 1


class Tape:
    """The solver's end: what has come since the last update, and `overlap` samples before it."""

    def __init__(self, overlap: int, rate_hz: float) -> None:
        self._overlap, self._rate_hz = overlap, rate_hz
        self._stretches: deque[Stretch] = deque()
        self._held = self._exponent = 0
        self.unbroken = self.end = 0
        """There is no gap from the one to the other."""

    @property
    def start(self) -> int:
        return self._stretches[0].start if self._stretches else self.end

    def extend(self, stretches: list[Stretch], exponent: int) -> None:
        """From now on, what is cut is divided by 2**`exponent`."""
        held, self._exponent = self._stretches, exponent
        while held and self._held - len(held[0].block) >= self._overlap:
            self._held -= len(held.popleft().block)
        for stretch in stretches:
            if stretch.start != self.end:
                self.unbroken = stretch.start
            held.append(stretch)
            self._held, self.end = self._held + len(stretch.block), stretch.end
        self.unbroken = max(self.unbroken, self.start)

    def cut(self, start: int, count: int) -> Complex | None:
        """(count, channels), with zeros for what is not finite; None if any of it is missing."""
        parts = []
        for stretch in reversed(self._stretches):
            if stretch.end <= start:
                break
            if stretch.start < start + count:
                first = max(start - stretch.start, 0)
                part = stretch.block[first : start + count - stretch.start]
                parts.append(as_complex(part, self._exponent))
        if sum(map(len, parts)) < count:
            return None
        return np.concatenate(parts[::-1])

    def t_ns(self, start: int, fraction: float) -> int:
        newest = self._stretches[-1]
        return newest.t_ns + round((start - newest.start + fraction) * 1e9 / self._rate_hz)

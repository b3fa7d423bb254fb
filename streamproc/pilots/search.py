"""When to look for a pilot at every time and frequency, which costs far more than following one."""

import math
from concurrent.futures import Future

import numpy as np

from streamproc.methods.aside import Aside
from streamproc.pilots.peaks import Peak, find_peaks, offset_grid
from streamproc.pilots.plan import Plan
from streamproc.pilots.tape import Tape
from streamproc.pilots.whitening import Present

LEAST_LAGS = 512
_OFFSETS_A_SWEEP, _LAGS_A_PIECE = 9, 4096
# Work is counted in cells: samples × offsets × dimensions. An update begins no piece after this
# many, or in the first round, which may have only one block, after the greater number.
_CELLS_AN_UPDATE, _CELLS_AT_FIRST = 2**17, 2**24
# A rest lasts this many times as long as there has been no news, and at most until this few cells
# have been searched for each sample of the stream: with a pilot held, and without.
_HELD, _SOUGHT = (3.0, 0.25), (0.25, 2.0)
# A source that comes back within about this many samples is no news.
_FAMILIAR_SAMPLES = 2**18


class Search:
    """Sweeps one period at a time, as the samples come, and rests between rounds of them."""

    def __init__(self, plan: Plan) -> None:
        self._waveform, self._period = plan.waveform, plan.period
        offsets = offset_grid(plan.waveform.length, plan.reach)
        self._groups = np.array_split(offsets, math.ceil(len(offsets) / _OFFSETS_A_SWEEP))
        self._span = math.ceil(plan.period) + 2
        self._group = self._swept = self._cells = 0
        self._next: int | None = None
        self._pending: Future[list[Peak]] | None = None
        self._news_at: int | None = None
        self._resting_until = self._seen_until = 0
        self._sources = 0.0
        self._is_thorough = True
        """A whole round is owed to sources too faint for R̂ to show."""
        self.rounds = 0
        """How often every time and frequency has been tried."""

    def is_resting(self, now: int) -> bool:
        return now < self._resting_until and self._pending is None

    def wake(self) -> None:
        self._resting_until, self._news_at = 0, None

    def begin_round(self) -> None:
        self._next, self._swept, self._group, self._is_thorough = None, 0, 0, True
        self.wake()

    def advance(self, tape: Tape, present: Present, is_held: bool, aside: Aside) -> list[Peak]:
        """Go on as far as the tape and the ration allow, and return what has been found."""
        self._watch(tape.end, present.subspace.count)
        peaks: list[Peak] = []
        budget = _CELLS_AN_UPDATE if self.rounds else _CELLS_AT_FIRST
        while self._pending is None or self._pending.done():
            if self._pending:
                done, self._pending = self._pending, None
                peaks += done.result()
                if self._swept == self._span:
                    self._next_sweep(tape.end, is_held)
            if budget <= 0 or self.is_resting(tape.end) or not (piece := self._next_piece(tape)):
                break
            budget -= self._start(tape, *piece, present, is_held, aside)
        return peaks

    def _watch(self, now: int, sources: int) -> None:
        """A new source may be the sender, or a repeater."""
        self._sources -= (now - self._seen_until) / _FAMILIAR_SAMPLES
        if sources > self._sources + 0.9:
            self.wake()
        self._sources, self._seen_until = max(self._sources, sources), now
        if self._news_at is None:
            self._news_at = now

    def _next_piece(self, tape: Tape) -> tuple[int, int] | None:
        """Its first lag and how many it has, if the tape holds one that is worth the while."""
        length = self._waveform.length
        last, left = tape.end - length + 1, self._span - self._swept
        if self._next is None:
            self._next = max(tape.unbroken, last - self._span - length)
        elif self._next < tape.unbroken:  # go on from the same part of a later period
            periods = math.ceil((tape.unbroken - self._next) / self._period)
            self._next += math.ceil(periods * self._period)
        count = min(last - self._next, left, max(_LAGS_A_PIECE, 2 * length))
        # The whitening needs lags to learn from, which may lie on either side.
        first = max(min(self._next, last - LEAST_LAGS), tape.unbroken)
        lags = min(max(self._next + count - first, LEAST_LAGS), last - first)
        # A piece costs as much again as the pilot is long.
        is_due = count >= min(max(LEAST_LAGS, 2 * length), _LAGS_A_PIECE, left) or not self._swept
        if count <= 0 or lags < LEAST_LAGS // 4 or not is_due:
            return None
        self._next, self._swept = self._next + count, self._swept + count
        return first, lags

    def _start(
        self, tape: Tape, first: int, lags: int, present: Present, is_held: bool, aside: Aside
    ) -> int:
        """Returns the piece's cells."""
        waveform, offsets, period = self._waveform, self._groups[self._group], self._period
        raw = tape.cut(first, lags + waveform.length - 1)
        assert raw is not None
        faint = self._is_thorough or not is_held

        def job() -> list[Peak]:
            samples = present.strongest(present.observed(raw), waveform.worth, faint)
            return find_peaks(samples, first, offsets, waveform, period)

        self._pending = aside(job)
        cells = len(raw) * len(offsets) * present.dimensions(waveform.worth, faint)
        self._cells += cells
        return cells

    def _next_sweep(self, now: int, is_held: bool) -> None:
        self._next, self._swept, self._group = None, 0, (self._group + 1) % len(self._groups)
        if not self._group:
            patience, cells_a_sample = _HELD if is_held else _SOUGHT
            rest = min(patience * (now - (self._news_at or now)), self._cells / cells_a_sample)
            self._resting_until = now + max(round(rest), self._span)
            self.rounds, self._cells, self._is_thorough = self.rounds + 1, 0, False

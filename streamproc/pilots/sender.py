"""One source that seems to send the pilot, followed from burst to burst."""

import copy
import math

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.pilots.peaks import Peak
from streamproc.pilots.plan import Plan
from streamproc.pilots.response import Response
from streamproc.pilots.tape import Tape
from streamproc.pilots.timing import MOST_MARGIN, Clock, Hearing, hear, hear_in_beam
from streamproc.pilots.whitening import Present

# A sequential test: each burst adds its evidence, less more than other signals alone would bring.
_TOLL, _CONFIRMED, _MOST_SCORE = 5.0, 14.0, 18.0
# Periods without a burst to hear, as when blocks are lost, before it is missed and given up.
_STALE_PERIODS, _MOST_PERIODS = 8, 64
# Of the bursts that have come since the last update, only the newest are used.
_MOST_BURSTS, _ENOUGH_SAMPLES = 8, 512
# A burst is heard through the last one's beam alone, if that gives back this much of the usual.
_FAMILIAR = 0.8


class Sender:
    def __init__(self, peak: Peak, plan: Plan) -> None:
        self._plan, waveform = plan, plan.waveform
        self.clock = Clock(peak, plan.period, waveform.length, plan.reach)
        self.response = Response(plan.memory_snapshots, waveform.length / waveform.worth)
        self.heard = peak.start, peak.delay
        """The start of the newest burst that was heard, and the delay after it."""
        self.share = 0.0
        """Of the pilot, that the best beam gives back lately."""
        self.is_confirmed = self.is_gone = False
        self.was_rival = False
        """It has been heard beside another sender, which was taken for the wanted one."""
        self.is_torn = False
        """Its last burst was left out, having changed part of the way through."""
        self.score, self._luck = 0.0, math.log(peak.cells)
        self._usual_evidence = 0.0
        self._misses = self._unheard = 0

    @property
    def is_missed(self) -> bool:
        return self._misses > 0 or self._unheard > _STALE_PERIODS

    @property
    def due(self) -> int:
        """Where the stream must have got to for the next burst to be heard."""
        return self.clock.start + self._plan.waveform.length + self.clock.margin

    def follow(self, tape: Tape, present: Present) -> None:
        """Hear the bursts that the tape has completed."""
        clock, length = self.clock, self._plan.waveform.length
        come = (tape.end - self.due) // self._plan.period + 1
        if (surplus := int(come) - min(max(_ENOUGH_SAMPLES // length, 2), _MOST_BURSTS)) > 0:
            self._skip(surplus)
        while not self.is_gone and self.due <= tape.end:
            if clock.margin > MOST_MARGIN:
                self.is_gone = True
            else:
                self._listen(tape, present)
                self._skip(1)
        self.is_gone |= self._unheard > (_MOST_PERIODS if self.is_confirmed else _STALE_PERIODS)

    def _skip(self, periods: int) -> None:
        self.clock.skip(periods)
        self._unheard += periods

    def _listen(self, tape: Tape, present: Present) -> None:
        clock, waveform, margin = self.clock, self._plan.waveform, self.clock.margin
        if (window := tape.cut(clock.start - margin, waveform.length + 2 * margin)) is None:
            return
        hearing = self._hear_quickly(window, present)
        hearing = hearing or hear(present.observed(window), clock, waveform, present)
        if not self._weigh(hearing):
            return
        clock.correct(hearing)
        whole = min(max(round(clock.delay), -margin), margin)
        kept = slice(waveform.taps, waveform.length - waveform.taps)
        burst = window[margin + whole :][kept] * self._unturning()[kept, None]
        regressors = waveform.template(clock.delay - whole).regressors
        before, self._unheard = copy.copy(self.response), 0
        self.response.add(burst, regressors, present, clock.start - self.heard[0])
        # Twice running, it is the scene that has changed.
        self.is_torn = not self.is_torn and self.response.is_spoilt_since(before, present)
        if self.is_torn:
            self.response = before
        else:
            self.heard = clock.start, clock.delay

    def _hear_quickly(self, window: Complex, present: Present) -> Hearing | None:
        if not self.is_confirmed or self._misses:
            return None
        clock, waveform = self.clock, self._plan.waveform
        beam = window[clock.margin :][: waveform.length] @ self.response.beam(present).conj()
        hearing = hear_in_beam(beam * self._unturning(), clock, waveform)
        return hearing if hearing and hearing.share > _FAMILIAR * self.share else None

    def _unturning(self) -> Complex:
        turns: Complex = np.exp(-1j * self.clock.offset * self._plan.waveform.times)
        return turns

    def _weigh(self, hearing: Hearing) -> bool:
        """Returns whether the pilot was there."""
        evidence, is_first = hearing.evidence, not self.response.is_known
        is_there = evidence > min(0.2 * self._usual_evidence, 3 * _TOLL)
        # The search has picked the best of many, so the first burst has to be better to count.
        gained = max(evidence - self._luck, _TOLL) if is_first else evidence - _TOLL
        self.score = min(self.score + (gained if is_there else -_TOLL), _MOST_SCORE)
        self._misses = 0 if is_there else self._misses + 1
        self.is_confirmed |= self.score >= _CONFIRMED
        self.is_gone = self.score < 0
        if is_there:
            pace = 1.0 if is_first else 0.25
            self._usual_evidence += pace * (evidence - self._usual_evidence)
            self.share += pace * (hearing.share - self.share)
        return is_there

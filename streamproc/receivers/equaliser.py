"""Following the channels' delays and ripple while the stream runs.

The equaliser watches the filter's output. Now and then it takes a stretch of it, finds what
mismatch is left, and has that taken out too. It looks again at once after a change, ever more
seldom while nothing changes, and soon whenever the samples stop looking as they did.

A stretch leaves an error that its covariance hardly shows: an interferer that leaks into the wanted
source's own direction. So what later looks find, however little, is averaged in.
"""

import logging
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.receivers.lags import MAX_LAG
from streamproc.receivers.matching import Dispersion, Match, covariances, match
from streamproc.receivers.responses import DB_PER_NEPER, Responses

log = logging.getLogger(__name__)

Runner = Callable[[Callable[[], None]], None]
"""Runs a job, now or on another thread."""

_REACH = 8
# In snapshots: a quick look and a careful one, and the longest rests between them.
_QUICK, _CAREFUL, _LEAST_PER_CHANNEL = 2**12, 2**14, 32
_LONGEST_REST, _LONGEST_DEAFNESS = 2**22, 2**16
# The alarm hears this many snapshots of a block, and goes off at this many times the usual power.
_HEARD, _ALARM = 32, 1.5
# A large change takes this much leaked power, in noise powers, out of the covariance, beyond what
# fitting to noise would. A slight one moves no channel by this many samples.
_LEAST_GAIN, _SLIGHT = 0.08, 0.25
# The share of the array's dispersion that its model may miss, and the gain that outweighs that.
_MODEL_ERROR, _DOUBTFUL_GAIN = 0.1, 0.5
# The average is over no more snapshots than this, so that it follows a drift.
_MOST_EVIDENCE = 2**18


class _Lesson(NamedTuple):
    change: Responses | None
    whitener: Complex | None = None
    """(channels, channels), unless the change is so large that earlier samples are void."""
    snapshots: int = 0


class Change(Enum):
    NONE = 0
    SLIGHT = 1
    LARGE = 2
    """Samples from before it do not go with those after."""


class Equaliser:
    """`learnt` has its delays in input samples, and its ripple over the output's band."""

    def __init__(
        self, channels: int, allowed: Indices, decimation: int, crossing: float, run: Runner
    ) -> None:
        """A wave takes up to `crossing` output samples to cross the array."""
        self.learnt = Responses.flat(channels, _REACH)
        self.dispersion: Dispersion | None = None
        """On the allowed channels, if the band is wide enough for it to matter."""
        self._allowed, self._decimation, self._run = allowed, decimation, run
        self._crossing = crossing
        self._stretch: list[Complex] = []
        self._lessons: list[_Lesson] = []
        self._whitener: Complex | None = None
        self._is_studying = False
        self._evidence = 0
        """The snapshots behind `learnt`."""
        self.hurry()

    @property
    def is_learning(self) -> bool:
        """Whether its first look, or one after an alarm, is still to take effect."""
        return self._needed == _QUICK

    def hurry(self) -> None:
        """Take a quick look now."""
        self._needed, self._rest, self._deaf = _QUICK, 0, 0
        self._next_rest, self._next_deafness = _CAREFUL, _QUICK
        self._stretch.clear()

    def interrupt(self) -> None:
        """The next block does not follow on. What there is of a stretch may have to do."""
        if sum(map(len, self._stretch)) >= _QUICK // 4:
            self._begin_study()
        self._stretch.clear()

    def offer(self, block: Complex) -> None:
        """Take the filter's next output, which must not change afterwards."""
        if self._is_studying or self._lessons:
            return
        if self._rest > 0:
            self._rest, self._deaf = self._rest - len(block), self._deaf - len(block)
            if self._deaf > 0 or not self._is_alarming(block):
                return
            # The block may hold the change itself, so the stretch begins after it.
            self._needed, self._rest = _QUICK, 0
            self._next_deafness = min(2 * self._next_deafness, _LONGEST_DEAFNESS)
            return
        self._stretch.append(block)
        if sum(map(len, self._stretch)) >= max(self._needed, _LEAST_PER_CHANNEL * block.shape[1]):
            self._begin_study()

    def learn(self) -> Change:
        """Take in what a study has found, if one has ended, and say what it did to `learnt`."""
        if not self._lessons:
            return Change.NONE
        change, self._whitener, snapshots = self._lessons.pop()
        if change is not None and self._whitener is None:
            self._evidence = snapshots
            self._add(change, 1.0)
            self.hurry()
            return Change.LARGE
        self._rest, self._deaf = self._next_rest, self._next_deafness
        if self._needed == _CAREFUL:
            self._next_rest = min(4 * self._next_rest, _LONGEST_REST)
            self._next_deafness = _QUICK
        elif change is not None:
            self._rest = 0
        self._needed = _CAREFUL
        if change is None:
            return Change.NONE
        self._evidence = min(self._evidence + snapshots, _MOST_EVIDENCE)
        self._add(change, snapshots / self._evidence)
        return Change.SLIGHT

    def _add(self, change: Responses, share: float) -> None:
        delays, echoes = self.learnt.delays.copy(), self.learnt.echoes.copy()
        delays[self._allowed] += share * change.delays * self._decimation
        echoes[self._allowed] += share * change.echoes
        self.learnt = Responses(np.clip(delays, -MAX_LAG, MAX_LAG), echoes)

    def _is_alarming(self, block: Complex) -> bool:
        if self._whitener is None or not len(block):
            return False
        heard = block[:: len(block) // _HEARD + 1]
        with np.errstate(all="ignore"):
            white = heard @ self._whitener
        return bool(np.vdot(white, white).real > _ALARM * white.size + 8 * np.sqrt(white.size))

    def _begin_study(self) -> None:
        stretch, self._stretch, self._is_studying = self._stretch, [], True
        self._run(partial(self._study, stretch))

    def _study(self, stretch: list[Complex]) -> None:
        try:
            samples = np.concatenate(stretch)[-2 * _CAREFUL :].take(self._allowed, axis=1)
            stretch.clear()  # a study is a daemon's peak of memory
            with np.errstate(all="ignore"):
                lesson = self._lesson_of(samples)
        except Exception as error:  # whatever went wrong, the beam must go on
            log.error("the equaliser failed: %r", error)
            lesson = _Lesson(None)
        self._lessons.append(lesson)
        self._is_studying = False

    def _lesson_of(self, samples: Complex) -> _Lesson:
        """`samples` are of the allowed channels."""
        samples[~np.isfinite(samples)] = 0.0
        if not samples.any():
            return _Lesson(None)
        most_lag, is_refining = MAX_LAG // self._decimation + 1, self._evidence > 0
        found = match(samples, _REACH, most_lag, self.dispersion, insist=is_refining)
        gain = 0.0 if found.responses.is_flat else _gain(found)
        chance = 2 * found.responses.echoes.size / len(samples)
        if gain > chance + self._least_gain(found.responses):
            return _Lesson(found.responses, None, len(samples))
        is_slight = is_refining and gain > 0 and np.abs(found.responses.delays).max() < _SLIGHT
        samples = samples.astype(complex)
        covariance = samples.T @ samples.conj() / len(samples)
        covariance += np.diag(1e-9 * covariance.diagonal() + 1e-12 * covariance.trace())
        whitener = np.zeros((len(self.learnt.delays), len(covariance)), np.complex64)
        whitener[self._allowed] = np.linalg.inv(np.linalg.cholesky(covariance)).T
        return _Lesson(found.responses if is_slight else None, whitener, len(samples))

    def _least_gain(self, found: Responses) -> float:
        """More if the array's own size could be the cause, which a filter would make worse."""
        spread, ripple = np.ptp(found.delays), found.ripple_db().max() / DB_PER_NEPER
        if self.dispersion is not None:
            return _LEAST_GAIN if spread > _MODEL_ERROR * self._crossing else _DOUBTFUL_GAIN
        return _LEAST_GAIN if max(spread, 4 * ripple) > self._crossing else np.inf


def _gain(found: Match) -> float:
    """By how much the logarithm of the covariance's volume falls."""
    volumes = []
    for spectrum in (found.before, found.after):
        banded = covariances(spectrum, 4)
        scale = (banded.diagonal(axis1=1, axis2=2).real + 1e-30) ** -0.5
        coherence = banded * scale[:, :, None] * scale[:, None] + 1e-10 * np.eye(scale.shape[1])
        volumes.append(np.linalg.slogdet(coherence).logabsdet.mean())
    return float(volumes[0] - volumes[1])

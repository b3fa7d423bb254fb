"""Looking for a pilot at every time and frequency. What it proposes is confirmed elsewhere."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from streamproc.arraytypes import Complex, Real
from streamproc.pilots.tape import Tape
from streamproc.pilots.waveform import Waveform
from streamproc.pilots.whitening import Present, orthonormal

MAX_OFFSETS = 257
LEAST_LAGS = 512
# These bound one update's work, and its memory.
_OFFSETS_A_SWEEP, _LAGS_A_PIECE, _LAGS_AN_UPDATE = 9, 4096, 2**16
_MOST_PEAKS = 4
# How often noise alone makes a proposal, in one piece.
_FALSE_ALARMS = 0.1


class Peak(NamedTuple):
    start: int
    delay: float
    """After `start`, in samples."""
    offset: float
    """In radians a sample."""
    cells: int
    """Of how many it is one of the best."""


def offset_grid(length: int, reach: float) -> Real:
    """Offsets over ±`reach`, nearest zero first, of which the nearest loses under 1 dB."""
    half = math.ceil(reach * length / math.pi - 0.5)
    grid = np.arange(-half, half + 1) * (reach / (half + 0.5))
    return grid[np.argsort(np.abs(grid), kind="stable")]


def correlate(samples: Complex, templates: Complex) -> Complex:
    """Σₙ x[lag + n] conj(s[n]), (templates, lags, dimensions), where each lies wholly inside."""
    size, lags = fft.next_fast_len(len(samples)), len(samples) - templates.shape[1] + 1
    spectra = fft.fft(samples.T, size) * fft.fft(templates, size).conj()[:, None]
    return np.asarray(fft.ifft(spectra, overwrite_x=True)[..., :lags].swapaxes(1, 2))


def scores(samples: Complex, templates: Complex) -> Real:
    """cᴴC⁻¹c, (templates, lags), where C is the covariance of the correlations c over the lags.

    Whitening after the correlation takes out interferers of any spectrum. Without a pilot, each
    score is then a sum of one unit exponential for each dimension.
    """
    rows = [np.abs(orthonormal(correlate(samples, each[None])[0])) ** 2 for each in templates]
    return np.array([row.sum(axis=1) * len(row) for row in rows])


class Search:
    """Sweeps one period at a time, as the samples come, and rests between rounds of them."""

    def __init__(self, waveform: Waveform, period: float, reach: float) -> None:
        self._waveform, self._period = waveform, period
        offsets = offset_grid(waveform.length, reach)
        self._groups = np.array_split(offsets, math.ceil(len(offsets) / _OFFSETS_A_SWEEP))
        self._halves = np.array([waveform.delayed(delay)[0] for delay in (0.0, 0.5)])
        self._span = math.ceil(period) + 2
        self._group = self._swept = 0
        self._next: int | None = None
        self._resting_until = self._resting_updates = 0
        """Both must pass, since a solver that has fallen behind gets many periods at once."""
        self.rounds = 0
        """How often every time and frequency has been tried."""

    def wake(self) -> None:
        self._resting_until = self._resting_updates = 0

    def begin_round(self) -> None:
        self._next, self._swept, self._group = None, 0, 0
        self.wake()

    def advance(self, tape: Tape, present: Present, rest: float) -> list[Peak]:
        """Go on as far as the tape allows. A round is followed by `rest` times as long a pause."""
        peaks: list[Peak] = []
        if self._resting_updates > 0:
            self._resting_updates -= 1
            return peaks
        last = tape.end - self._waveform.length + 1
        piece, budget = max(_LAGS_A_PIECE, 2 * self._waveform.length), _LAGS_AN_UPDATE
        # A piece costs as much again as the pilot is long.
        worthwhile = min(max(LEAST_LAGS, 2 * self._waveform.length), _LAGS_A_PIECE)
        while budget > 0 and tape.end >= self._resting_until:
            if self._next is None:
                self._next = max(tape.unbroken, last - self._span - self._waveform.length)
            elif self._next < tape.unbroken:  # go on from the same part of a later period
                periods = math.ceil((tape.unbroken - self._next) / self._period)
                self._next += math.ceil(periods * self._period)
            count = min(last - self._next, self._span - self._swept, piece)
            # The whitening needs lags to learn from, which may lie on either side.
            first = max(min(self._next, last - LEAST_LAGS), tape.unbroken)
            lags = min(max(self._next + count - first, LEAST_LAGS), last - first)
            is_due = count >= min(worthwhile, self._span - self._swept) or not self._swept
            if count <= 0 or lags < LEAST_LAGS // 4 or not is_due:
                break
            peaks += self._peaks(tape, first, lags, present)
            self._next, self._swept, budget = (
                self._next + count,
                self._swept + count,
                budget - count,
            )
            if self._swept == self._span and self._next_sweep():
                pause = rest * len(self._groups) * max(self._span, _LAGS_A_PIECE // 2)
                self._resting_until = tape.end + max(round(pause), self._span)
                self._resting_updates = round(rest)
        return peaks

    def _next_sweep(self) -> bool:
        """Returns whether that ends a round."""
        self._next, self._swept, self._group = None, 0, (self._group + 1) % len(self._groups)
        self.rounds += not self._group
        return not self._group

    def _peaks(self, tape: Tape, first: int, lags: int, present: Present) -> list[Peak]:
        waveform, offsets = self._waveform, self._groups[self._group]
        raw = tape.cut(first, lags + waveform.length - 1)
        assert raw is not None
        samples = orthonormal(present.strongest(present.observed(raw), waveform.worth))
        turns = np.exp(1j * np.outer(offsets, waveform.times))
        table = scores(samples, (turns[:, None] * self._halves).reshape(-1, waveform.length))
        threshold = special.gammainccinv(samples.shape[1], _FALSE_ALARMS / table.size)
        # The pilot's own peak is in C, which holds its score back.
        width = waveform.length / waveform.worth
        threshold /= 1 + width * threshold / lags
        best = table.max(axis=0) / _burstiness(table[0], waveform.length)
        peaks: list[Peak] = []
        while len(peaks) < _MOST_PEAKS and best[lag := int(best.argmax())] > threshold:
            which, half = divmod(int(table[:, lag].argmax()), 2)
            peaks.append(Peak(first + lag, half / 2, float(offsets[which]), table.size))
            apart = (np.arange(lags) - lag + self._period / 2) % self._period - self._period / 2
            best[np.abs(apart) < width + 0.5] = 0
        return peaks


def _burstiness(row: Real, length: int) -> Real:
    """The mean score near each lag over the mean of all, or 1: a pulsed jammer raises it."""
    sums, lags, reach = np.r_[0, np.cumsum(row)], np.arange(len(row)), max(length // 2, 64)
    low, high = np.maximum(lags - reach, 0), np.minimum(lags + reach, len(row))
    return np.asarray(
        np.maximum((sums[high] - sums[low]) / (high - low) / (row.mean() + 1e-300), 1)
    )

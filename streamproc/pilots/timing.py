"""When one sender's pilots come, and how far off frequency: a Kalman filter, and what feeds it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from streamproc.arraytypes import Complex, Real
from streamproc.pilots.search import Peak, correlate
from streamproc.pilots.waveform import Waveform
from streamproc.pilots.whitening import Present, energy, orthonormal

MOST_MARGIN = 2048
# Of the sender's sample clock against the array's: its error, and how that wanders in a period.
_CLOCK_ERROR, _CLOCK_WANDER = 5e-5, 1e-7
# In a period, the timing wanders by this many samples, and the offset by this phase over a pilot.
_DELAY_WANDER, _PHASE_WANDER = 0.01, 0.01
# A jump in timing is taken to be as unlikely as exp(−this), however far it goes.
_JUMP = 6.0
_MEASURED = [0, 2]


class Hearing(NamedTuple):
    """What one burst says of itself."""

    place: Real
    """Its delay after the clock's `start`, and its offset."""
    information: Real
    """The inverse covariance of those, (2, 2)."""
    share: float
    """Of the pilot's energy, that the best beam gives back."""
    evidence: float
    """−log of the chance that other signals alone would give back as much."""


class Clock:
    """The state is the delay after `start`, the period's error, and the offset."""

    def __init__(self, peak: Peak, period: float, length: int, reach: float) -> None:
        self.start, self._period = peak.start, period
        self._state = np.array([peak.delay, 0.0, peak.offset])
        spread = [0.5, _CLOCK_ERROR * period + 0.01, min(2 / length, reach + 0.05 / length)]
        self._covariance = np.diag(spread) ** 2
        self._wander = np.diag([_DELAY_WANDER, _CLOCK_WANDER * period, _PHASE_WANDER / length]) ** 2

    @property
    def delay(self) -> float:
        return float(self._state[0])

    @property
    def offset(self) -> float:
        return float(self._state[2])

    @property
    def uncertainty(self) -> Real:
        """The covariance of the delay and the offset, (2, 2)."""
        return self._covariance[::2, ::2]

    @property
    def margin(self) -> int:
        """How many samples either way the next pilot is looked for."""
        return 2 + int(3 * math.sqrt(self._covariance[0, 0]))

    def lead_over(self, start: int, delay: float) -> float:
        """By how many samples these pilots come before one at that time, within half a period."""
        period = self._period + float(self._state[1])
        return (start - self.start + delay - self.delay + period / 2) % period - period / 2

    def skip(self, periods: int) -> None:
        step = np.array([[1.0, periods, 0], [0, 1, 0], [0, 0, 1]])
        self._state = step @ self._state
        self._state[0] += periods * self._period
        self._covariance = step @ (self._covariance + periods * self._wander) @ step.T
        whole = round(self._state[0])
        self.start, self._state[0] = self.start + whole, self._state[0] - whole

    def correct(self, hearing: Hearing) -> None:
        surprise = hearing.place - self._state[_MEASURED]
        noise = np.linalg.inv(hearing.information)
        jumps = np.where(surprise**2 > 16 * (self.uncertainty + noise).diagonal(), surprise**2, 0)
        self._covariance[_MEASURED, _MEASURED] += jumps
        gain = self._covariance[:, _MEASURED] @ np.linalg.inv(self.uncertainty + noise)
        self._state += gain @ surprise
        self._covariance -= gain @ self._covariance[_MEASURED]


def hear(window: Complex, clock: Clock, waveform: Waveform, present: Present) -> Hearing:
    """Measure the pilot in `window`, (length + 2 margins, M), which is centred on its due time."""
    length, margin = waveform.length, clock.margin
    samples = present.strongest(window, waveform.worth)
    samples = samples * np.exp(-1j * clock.offset * np.arange(len(samples)))[:, None]
    delay, unlikeliness = _coarse_delay(orthonormal(samples), clock, waveform)
    whole = min(max(round(delay), -margin), margin)
    span = orthonormal(samples[margin + whole :][:length])

    # The best beam's output is the pilot's projection on the samples' span. Fit the pilot to it.
    place, limits = np.array([delay - whole, 0.0]), np.array([0.3, 1.0 / length])
    vague = np.diag(0.01 / limits**2)
    for _ in range(4):
        turn = np.exp(1j * place[1] * waveform.times)
        pilot, slope = (each * turn for each in waveform.delayed(place[0]))
        output, size = span @ (pilot @ span.conj()), energy(pilot)
        share = min(max(energy(output) / size, 1e-9), 1 - 1e-9)
        slopes = np.array([slope, 1j * waveform.times * pilot])
        slopes -= np.outer(slopes @ pilot.conj() / size, pilot)
        curvature = (slopes.conj() @ slopes.T).real
        step = np.linalg.solve(curvature + vague, (slopes.conj() @ output).real / share)
        place += step.clip(-limits, limits)
        if (np.abs(step) < 0.05 * limits).all():
            break
    dimensions, worth = span.shape[1], waveform.worth
    sinr = min(max(share - dimensions / worth, 0.0) / (1 - share), 1e3)
    chance = special.betainc(worth - dimensions, dimensions, 1 - share)
    return Hearing(
        place + np.array([whole, clock.offset]),
        2 * sinr * worth / length * curvature + vague,
        share,
        -math.log(max(chance, 1e-300)) - unlikeliness,
    )


def _coarse_delay(span: Complex, clock: Clock, waveform: Waveform) -> tuple[float, float]:
    """The likeliest delay in steps of half a sample, and −log of its chance beforehand."""
    margin, variance = clock.margin, clock.uncertainty[0, 0] + 0.1
    templates = np.array([waveform.delayed(clock.delay + half)[0] for half in (0.0, 0.5)])
    fits = (np.abs(correlate(span, templates)) ** 2).sum(axis=2) * len(span) / waveform.length**2
    departures = np.arange(-margin, margin + 1) + np.array([[0.0], [0.5]])
    unlikeliness = np.minimum(departures**2 / (2 * variance), _JUMP) + math.log(10 * variance) / 2
    best = (fits * waveform.worth - unlikeliness).argmax()
    return clock.delay + float(departures.flat[best]), float(unlikeliness.flat[best])

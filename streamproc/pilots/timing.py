"""When one sender's pilots come, and how far off frequency: a Kalman filter, and what feeds it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from streamproc.arraytypes import Complex, Real
from streamproc.pilots.peaks import Peak, correlate
from streamproc.pilots.waveform import Waveform
from streamproc.pilots.whitening import Present, energy, orthonormal

MOST_MARGIN = 2048
# Of the sender's sample clock against the array's: its error, and how that wanders in a period.
_CLOCK_ERROR, _CLOCK_WANDER = 5e-5, 1e-7
# In a period, the timing wanders by this many samples, and the offset by this phase over a pilot.
_DELAY_WANDER, _PHASE_WANDER = 0.01, 0.01
# A jump in timing is taken to be as unlikely as exp(−this), however far it goes.
_JUMP = 6.0
_MEASURED = slice(0, 3, 2)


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
        return self._covariance[_MEASURED, _MEASURED]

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
        noise = _inverse(hearing.information)
        jumps = np.where(surprise**2 > 16 * (self.uncertainty + noise).diagonal(), surprise**2, 0)
        self._covariance[_MEASURED, _MEASURED] += np.diag(jumps)
        gain = self._covariance[:, _MEASURED] @ _inverse(self.uncertainty + noise)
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

    place, limits = np.array([delay - whole, 0.0]), _limits(waveform)
    for _ in range(4):
        tangent, curvature = waveform.tangent(*place)
        hearing = _fit(tangent.conj() @ span, curvature, waveform)
        place += hearing.place.clip(-limits, limits)
        if (np.abs(hearing.place) < 0.05 * limits).all():
            break
    place += [whole, clock.offset]
    return hearing._replace(place=place, evidence=hearing.evidence - unlikeliness)


def hear_in_beam(beam: Complex, clock: Clock, waveform: Waveform) -> Hearing | None:
    """The quick way, from a beam's output at the due time, (length,), less the clock's offset.

    None unless the pilot is about where it was due.
    """
    template = waveform.template(clock.delay)
    products = template.tangent @ beam[:, None] / math.sqrt(energy(beam) + 1e-300)
    hearing = _fit(products, template.curvature, waveform)
    if not (np.abs(hearing.place) < 0.5 * _limits(waveform)).all():
        return None
    return hearing._replace(place=hearing.place + np.array([template.delay, clock.offset]))


def _limits(waveform: Waveform) -> Real:
    """How far one step of a fit may go."""
    return np.array([0.3, 1.0 / waveform.length])


def _fit(products: Complex, curvature: Real, waveform: Waveform) -> Hearing:
    """One Gauss–Newton step, from a tangent's products with orthonormal samples, (3, dimensions).

    The best beam's output is the pilot's projection on the samples' span, and it is fitted to that.
    The `place` is relative to the tangent's.
    """
    dimensions, worth = products.shape[1], waveform.worth
    matches = (products @ products[0].conj()).real
    share = min(max(float(matches[0]), 1e-9), 1 - 1e-9)
    vague = np.diag(0.01 / waveform.length / _limits(waveform) ** 2)
    step = _inverse(curvature + vague) @ matches[1:] / share
    sinr = min(max(share - dimensions / worth, 0.0) / (1 - share), 1e3)
    chance = special.betainc(worth - dimensions, dimensions, 1 - share)
    information = 2 * sinr * worth * curvature + waveform.length * vague
    return Hearing(step, information, share, -math.log(max(chance, 1e-300)))


def _inverse(matrix: Real) -> Real:
    """Of a (2, 2) matrix, in a tenth of LAPACK's time."""
    (a, b), (c, d) = matrix.tolist()
    inverse: Real = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return inverse


def _coarse_delay(span: Complex, clock: Clock, waveform: Waveform) -> tuple[float, float]:
    """The likeliest delay in steps of half a sample, and −log of its chance beforehand."""
    margin, variance = clock.margin, clock.uncertainty[0, 0] + 0.1
    templates = np.array([waveform.delayed(clock.delay + half)[0] for half in (0.0, 0.5)])
    fits = (
        (np.abs(np.array(list(correlate(span, templates)))) ** 2).sum(axis=1)
        * len(span)
        / waveform.length**2
    )
    departures = np.arange(-margin, margin + 1) + np.array([[0.0], [0.5]])
    unlikeliness = np.minimum(departures**2 / (2 * variance), _JUMP) + math.log(10 * variance) / 2
    best = (fits * waveform.worth - unlikeliness).argmax()
    return clock.delay + float(departures.flat[best]), float(unlikeliness.flat[best])

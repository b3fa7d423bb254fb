"""Samples that are not white: how many of them are worth one independent snapshot.

The product of two signals with the autocorrelation r averages down as if only one sample in
Σₖ |r(k)|² were there. That sum is the sample rate over the bandwidth, for a flat band. The noise's
figure sets how well R̂ knows its eigenvalues and subspaces. Sources may be much narrower than the
noise, and theirs sets how much their own power and mean wander.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.covariance.history import History

_GLANCED, _LEAST, _MOST = 256, 32, 8192
_PERIOD_UPDATES, _UPDATES_BETWEEN_CHANGES = 256, 32
_NEGLIGIBLE = 1.25
_MOST_REDUNDANCY = 256.0
# A tone's figure is endless, but its power is steady. So sources count up to this over the noise.
_NARROWEST = 32.0
_MOST_DIMENSIONS = 8
# Independent snapshots for each dimension above the floor, with which the floor is the noise's.
_FILLED = 2.0
# With fewer independent snapshots than this, the redundancy reads too low.
_MEASURABLE = 16
# Eigenvalues within this of the least are noise, and below this share of the largest, rounding.
_FLOOR_SPREAD, _ROUNDING = 10.0, 1e-13


class Redundancy(NamedTuple):
    """Samples for one independent snapshot."""

    noise: float = 1.0
    sources: float = 1.0
    """The narrowest source's, if that is more."""
    scatter: float = 1.0
    """The mean over all of R̂'s dimensions, over the noise's."""
    filling: float = 0.0
    """The samples that narrow sources need to show all their dimensions."""


WHITE = Redundancy()


class Colour:
    """Follows the redundancy: closely while the first samples gather, and then now and again."""

    def __init__(self) -> None:
        self.redundancy = WHITE
        self._needed, self._idle = _LEAST, 0

    def update(self, history: History, channels: Indices, has_changed: bool) -> None:
        if not self._needed:
            self._idle += 1
            if self._idle < (_UPDATES_BETWEEN_CHANGES if has_changed else _PERIOD_UPDATES):
                return
            self._needed, self._idle = _GLANCED if self.redundancy is WHITE else _MOST, 0
        if self.redundancy is WHITE:
            samples = history.latest(_GLANCED)
            if len(samples) < min(self._needed, _GLANCED):
                return
            if looks_white(samples):
                self._needed = _GLANCED if len(samples) < _GLANCED else 0
                return
        samples = history.latest(_MOST)
        most = history.capacity(_MOST)
        if len(samples) >= min(self._needed, most):
            self.redundancy = redundancy_of(samples[:, channels])
            self._needed = 0 if len(samples) >= most else 2 * len(samples)


def looks_white(samples: Complex) -> bool:
    """Whether neighbouring snapshots, (n, channels), are as good as uncorrelated."""
    limit = np.vdot(samples, samples).real * max(0.2, 4 / len(samples) ** 0.5)
    return all(abs(np.vdot(samples[:-lag], samples[lag:])) <= limit for lag in (1, 2, 3))


def redundancy_of(samples: Complex) -> Redundancy:
    """From the strongest and the weakest dimensions of (n, channels) snapshots."""
    samples = samples - samples.mean(axis=0)
    samples = samples[:, samples.any(axis=0)]
    count, size = samples.shape
    if size < 2:
        return Redundancy()
    values, vectors = np.linalg.eigh(samples.conj().T @ samples)
    rounding = int((values < _ROUNDING * values[-1]).sum())
    quiet = int((values <= _FLOOR_SPREAD * values[rounding]).sum())
    floor = max(min(quiet, (size + rounding) // 2), rounding + 1)
    weak = _spectra(samples @ vectors[:, max(floor - _MOST_DIMENSIONS, rounding) : floor])
    loud = _spectra(samples @ vectors[:, max(size - _MOST_DIMENSIONS, floor - 1) :])
    # Sources that move smear into the weak dimensions too, so the whiter of those speak for them.
    noise, strong = float(np.quantile(_sums(weak, count), 0.25)), _sums(loud, count)
    together = _sums(loud[-max(size - quiet, 1) :].mean(axis=0, keepdims=True), count).item()
    if count < _FILLED * (size - quiet) * together:
        # Too few independent snapshots to fill the dimensions: the weakest hold the stop band.
        noise = max(noise, float(strong.max()))
    elif rounding:
        noise = 1.0  # samples without noise
    noise = 1.0 if noise < _NEGLIGIBLE else min(noise, _MOST_REDUNDANCY)
    strong = np.minimum(strong[strong > _NEGLIGIBLE * noise], _NARROWEST * noise)
    scatter = 1 + float((strong / noise - 1).sum()) / size
    narrowest = float(strong.max(initial=noise))
    filling = _FILLED * float(strong.sum() + 2 * strong.max(initial=0.0))
    if narrowest > 1 and count < _MEASURABLE * narrowest:
        filling = max(filling, _MEASURABLE * narrowest)
    return Redundancy(noise, narrowest, scatter, filling)


def _spectra(signals: Complex) -> Real:
    """The power spectrum of each column, as a row of unit mean, padded for `_sums`."""
    count = len(signals)
    power: Real = np.abs(fft.fft(signals.T, fft.next_fast_len(count + _lags(count)))) ** 2
    power /= power.mean(axis=1, keepdims=True) + 1e-300
    return power


def _sums(spectra: Real, count: int) -> Real:
    """Σₖ |r(k)|² of each row, less what chance adds to it in `count` samples."""
    lags = _lags(count)
    correlation = np.abs(fft.rfft(spectra, norm="forward")[:, : lags + 1]) ** 2
    sums: Real = (2 * correlation.sum(axis=1) - 1) / (1 + 2 * lags / count)
    return sums


def _lags(count: int) -> int:
    return min(count // 8, 512)

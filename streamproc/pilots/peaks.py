"""Where a stretch of samples may hold a pilot. What is proposed here is confirmed elsewhere."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from streamproc.arraytypes import Complex, Real
from streamproc.pilots.waveform import Waveform
from streamproc.pilots.whitening import orthonormal, whitener

MAX_OFFSETS = 257
_MOST_PEAKS = 4
# How often noise alone makes a proposal, in one stretch.
_FALSE_ALARMS = 0.1
# Above the rounding of sums in single precision.
_LOADING = 2e-6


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


def correlate(samples: Complex, templates: Complex) -> Iterator[Complex]:
    """Σₙ x[lag + n] conj(s[n]), (dimensions, lags), for each template s where it lies inside."""
    size, lags = fft.next_fast_len(len(samples)), len(samples) - templates.shape[1] + 1
    spectra = fft.fft(np.ascontiguousarray(samples.T), size)
    for spectrum in fft.fft(templates, size).conj():
        yield fft.ifft(spectra * spectrum, overwrite_x=True)[:, :lags]


def scores(samples: Complex, templates: Complex) -> Real:
    """cᴴC⁻¹c, (templates, lags), where C is the covariance of the correlations c over the lags.

    Whitening after the correlation takes out interferers of any spectrum. Without a pilot, each
    score is then a sum of one unit exponential for each dimension. Whitening before it as well
    leaves a range that single precision can hold.
    """
    rows = []
    for each in correlate(orthonormal(samples).astype("c8"), templates.astype("c8")):
        parts = (whitener(each @ each.conj().T, _LOADING).astype("c8") @ each).view("f4")
        squares = np.einsum("dn,dn->n", parts, parts)
        rows.append((squares[::2] + squares[1::2]) * each.shape[1])
    return np.array(rows, float)


def find_peaks(
    samples: Complex, first: int, offsets: Real, waveform: Waveform, period: float
) -> list[Peak]:
    """The best few in `samples`, (n, dimensions), which begin at `first`."""
    turns = np.exp(1j * np.outer(offsets, waveform.times))
    table = scores(samples, (turns[:, None] * waveform.halves).reshape(-1, waveform.length))
    lags, width = table.shape[1], waveform.length / waveform.worth
    threshold = special.gammainccinv(samples.shape[1], _FALSE_ALARMS / table.size)
    # The pilot's own peak is in C, which holds its score back.
    threshold /= 1 + width * threshold / lags
    best = table.max(axis=0) / _burstiness(table[0], waveform.length)
    peaks: list[Peak] = []
    while len(peaks) < _MOST_PEAKS and best[lag := int(best.argmax())] > threshold:
        which, half = divmod(int(table[:, lag].argmax()), 2)
        peaks.append(Peak(first + lag, half / 2, float(offsets[which]), table.size))
        apart = (np.arange(lags) - lag + period / 2) % period - period / 2
        best[np.abs(apart) < width + 0.5] = 0
    return peaks


def _burstiness(row: Real, length: int) -> Real:
    """The mean score near each lag over the mean of all, or 1: a pulsed jammer raises it."""
    sums, lags, reach = np.r_[0, np.cumsum(row)], np.arange(len(row)), max(length // 2, 64)
    low, high = np.maximum(lags - reach, 0), np.minimum(lags + reach, len(row))
    return np.asarray(
        np.maximum((sums[high] - sums[low]) / (high - low) / (row.mean() + 1e-300), 1)
    )

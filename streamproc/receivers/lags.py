"""By how many whole samples each channel is late, from cross-correlations.

Every source shows the same lag between two channels, whatever its direction. Several sources can
cancel in one pair, so each channel is compared with a few others.
"""

import numpy as np
from scipy import fft, ndimage

from streamproc.arraytypes import Complex, Indices, Mask, Real

# The most by which two channels may differ.
MAX_LAG = 2048

_REFERENCES, _MOST_TRIES = 3, 8
# A peak of |correlation|² over its median. Chance reaches this once in a hundred million lags.
_SIGNIFICANT = 27.0
# A periodic signal has many peaks, and the nearest that is this high is taken.
_AS_GOOD = 0.7
# A narrow signal's peak is broad, and within this of the top it says nothing.
_NO_BETTER = 0.95
# A tone is what stands out from the median of this many bins.
_AROUND_BINS = 201
_CLEARLY_LESS = 0.8


def find_lags(samples: Complex, most: int = MAX_LAG) -> tuple[Indices, Mask]:
    """The lags of (snapshots, channels) samples from their median, and which were found."""
    count, channels = samples.shape
    most = min(most, count // 2)
    window, length = taper(count), fft.next_fast_len(count + most)
    spectra = _level(fft.fft((samples.T * window).astype(np.complex64), length))
    # What chance gives at each lag is in proportion to this.
    overlap = np.maximum(fft.ifft(np.abs(fft.fft(window**2, length)) ** 2).real / count, 0.1)
    candidates = np.arange(-most, most + 1)
    scores = np.zeros((channels, len(candidates)))
    lags, found = np.zeros(channels, dtype=int), np.zeros(channels, dtype=bool)
    # Neighbours often share a board, and its faults.
    untried = sorted(range(channels), key=lambda channel: channel * 0.618 % 1)
    used = 0
    for _ in range(_MOST_TRIES):
        usable = [channel for channel in untried if found[channel] or not used]
        if not usable or used == _REFERENCES:
            break
        untried.remove(reference := usable[0])
        correlations = fft.ifft(spectra * spectra[reference].conj())
        score = np.abs(correlations.take(candidates - lags[reference], axis=1, mode="wrap")) ** 2
        score /= overlap.take(candidates - lags[reference], mode="wrap")
        score[reference] = 0.0
        peaks, is_clear = _peaks(scores + score, candidates)
        if is_clear.any():
            scores, used = scores + score, used + 1
            lags[is_clear], found = peaks[is_clear], found | is_clear
            found[reference] = True
    if found.any():
        lags[found] -= np.sort(lags[found])[found.sum() // 2]
    return lags, found


def vetted(samples: Complex, lags: Indices) -> Indices:
    """`lags`, less those without which the other channels clearly explain theirs better.

    Narrow signals that cancel in a pair of channels leave a peak that is beside the true one.
    """
    moved, lags = np.flatnonzero(lags), lags.copy()
    if not len(moved) or 2 * np.ptp(lags) > len(samples):
        return lags
    both = aligned(np.hstack([samples, samples[:, moved]]), np.append(lags, 0 * moved))
    scatter = both.T @ both.conj()
    scatter += 1e-9 * np.diag(scatter.diagonal() + 1)
    chosen = np.arange(len(lags))
    for unmoved, channel in enumerate(moved.tolist(), len(lags)):
        others, pair = np.delete(chosen, channel), np.array([channel, unmoved])
        shared = scatter[np.ix_(others, pair)]
        explained = np.vecdot(
            shared.mT, np.linalg.solve(scatter[np.ix_(others, others)], shared).mT
        )
        with_lag, without = 1 - explained.real / scatter.diagonal()[pair].real
        if without < _CLEARLY_LESS * with_lag:
            lags[channel], chosen[channel] = 0, unmoved
    return lags


def aligned(samples: Complex, lags: Indices) -> Complex:
    """The snapshots that every channel has, once each is moved up by its lag."""
    starts, count = lags - lags.min(), len(samples) - int(np.ptp(lags))
    return np.stack([samples[at : at + count, m] for m, at in enumerate(starts)], axis=1)


def taper(count: int) -> Real:
    """A window that is flat in the middle, and so smooth at the ends that a tone does not leak."""
    rise = np.cumsum(np.kaiser(count // 4, 12.0))
    return np.concatenate([rise / rise[-1], np.ones(count - 2 * len(rise)), rise[::-1] / rise[-1]])


def _level(spectra: Complex) -> Complex:
    """(channels, bins), roughly level, and without tones, whose beats would look like lags."""
    power = np.convolve((np.abs(spectra) ** 2).mean(axis=0), np.ones(9), "same")
    around = ndimage.median_filter(power, _AROUND_BINS, mode="wrap")
    is_tone = ndimage.maximum_filter1d(power > 10 * around, 9, mode="wrap")
    weights = ~is_tone / np.sqrt(power + 30 * np.median(power) + 1e-9 * power.max() + 1e-30)
    return np.asarray(spectra * weights.astype(np.float32))


def _peaks(scores: Real, candidates: Indices) -> tuple[Indices, Mask]:
    top = scores.max(axis=1, keepdims=True)
    is_peak = (scores >= _AS_GOOD * top) & (scores == ndimage.maximum_filter1d(scores, 3))
    centre = len(candidates) // 2
    is_peak[:, centre] |= scores[:, centre] >= _NO_BETTER * top[:, 0]
    nearest = np.where(is_peak, np.abs(candidates), np.inf).argmin(axis=1)
    return candidates[nearest], top[:, 0] > _SIGNIFICANT * np.median(scores[:, ::4], axis=1)

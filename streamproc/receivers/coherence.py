"""Which channels hear the same signals at the same time. M is the number examined."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices, Mask, Real
from streamproc.receivers.lags import aligned, find_lags

_MOST_CHANNELS_COMPARED = 32


class Lags(NamedTuple):
    samples: Indices
    """How late each channel is, (M,), from the lag that most of them share; 0 if not found."""
    found: Mask


def coherence(covariance: Complex) -> Real:
    """The squared correlation of each pair of channels, (M, M); 0 for a channel without power."""
    power = covariance.diagonal().real
    squared: Real = np.abs(covariance) ** 2 / (np.outer(power, power) + 1e-300)
    return squared


def linked_groups(is_linked: Mask) -> Indices:
    """For each channel, the lowest that it is linked to, directly or through others."""
    groups = is_linked.argmax(axis=1)
    if not groups.any() and is_linked[0].all():
        return np.asarray(groups)
    groups = np.arange(len(is_linked))
    while True:
        lowest = np.where(is_linked, groups, groups[:, None]).min(axis=1)
        lowest = lowest[lowest]
        if not lowest.any() or np.array_equal(lowest, groups):
            return np.asarray(lowest)
        groups = lowest


def are_independent(covariance: Complex, one: Mask, other: Mask, snapshots: float) -> bool:
    """Two sources can cancel in every pair of channels, but not in all their combinations."""
    parts = [_log_volume(covariance[np.ix_(part, part)]) for part in (one, other, one | other)]
    pairs = int(one.sum() * other.sum())
    chance = (pairs + 5 * math.sqrt(pairs) + 5) / max(snapshots - int((one | other).sum()), 1)
    return parts[0] + parts[1] - parts[2] < chance + 0.05


def proven_lags(samples: Complex, least: int) -> Lags | None:
    """The lags of `least` samples or more, if the channels explain one another better without."""
    samples = samples - samples.mean(axis=0)
    lags, found = find_lags(samples)
    if not lags.any():
        return None
    sharing = (lags[:, None] == lags[found]).sum(axis=1) * found
    lags = (lags - lags[sharing.argmax()]) * found
    lags[np.abs(lags) < least] = 0
    if not lags.any() or 4 * np.ptp(lags) > 3 * len(samples):
        return None
    half = _MOST_CHANNELS_COMPARED // 2
    compared = np.r_[np.flatnonzero(lags)[:half], np.flatnonzero(found & (lags == 0))[:half]]
    after = aligned(samples[:, compared], lags[compared])
    before = samples[: len(after), compared]
    gain = _log_volume(before.T @ before.conj()) - _log_volume(after.T @ after.conj())
    return Lags(lags, found) if gain > 0.1 + 8 * len(compared) / len(after) else None


def _log_volume(covariance: Complex) -> float:
    """ln det of the correlations. The more of each channel the others explain, the lower it is."""
    size = np.sqrt(covariance.diagonal().real) + 1e-150
    correlation = covariance / np.outer(size, size) + 1e-9 * np.eye(len(size))
    return float(np.linalg.slogdet(correlation)[1])

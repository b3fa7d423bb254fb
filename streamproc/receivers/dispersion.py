"""Whether the sources' responses change across their band, and how.

A delay in a channel turns that channel's phase by the same angle from one part of the band to the
next, whichever the source. A band that is too wide for the aperture turns each source differently.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex
from streamproc.receivers.lags import taper
from streamproc.receivers.rephasing import Leak, sources_of

_BANDS = 4
_MOST_CHANNELS = 32
# The change must be this many times what chance gives, and delays may leave this share of it.
_SIGNIFICANT, _LEFT_BY_DELAYS = 4.0, 0.25
# A response that keeps less than this share of itself in the next band is another source's.
_SAME_SOURCE = 0.5


class Dispersion(NamedTuple):
    is_delay: bool
    """One delay for each channel accounts for most of it."""
    is_gradual: bool
    """Neighbouring bands hold much the same responses, so they hold the same sources."""
    width: float
    """Of the sources' band, as a share of the sample rate."""


def dispersion_of(samples: Complex) -> Dispersion | None:
    """None if the responses in (n, M) `samples` are the same all over their band."""
    samples = samples[:, :: -(-samples.shape[1] // _MOST_CHANNELS)]
    count, size = samples.shape
    spectra = fft.fftshift(fft.fft(samples * taper(count)[:, None], axis=0), axes=0)
    energy = np.cumsum(np.sum(np.abs(spectra) ** 2, axis=1))
    low, high = np.searchsorted(energy, energy[-1] * np.array([0.02, 0.98])).tolist()
    bins = (high - low) // _BANDS
    if bins < 3 * size:
        return None
    bands = spectra[low : low + _BANDS * bins].reshape(_BANDS, bins, size)
    found = [sources_of(band.T @ band.conj(), 0.7 * bins) for band in bands]
    form, freedom, kept = np.zeros((size, size), dtype=complex), 0, []
    for lower, upper in zip(found, found[1:], strict=False):
        if (same := upper.within(len(lower.errors))) is not None:
            leak = Leak.between(lower, same)
            form, freedom = form + leak.form, freedom + leak.freedom
            kept.append(np.sum(np.abs(lower.vectors.conj().T @ same.vectors) ** 2, axis=0).min())
    leak = Leak(form, freedom)
    unexplained = leak.at(np.ones(size, dtype=complex))
    if unexplained <= _SIGNIFICANT * leak.chance:
        return None
    left = leak.at(leak.best(np.arange(size)))
    is_delay = left < leak.chance + _LEFT_BY_DELAYS * unexplained
    return Dispersion(is_delay, bool(np.median(kept) > _SAME_SOURCE), (high - low) / count)

"""Whether the sources' responses change across their band, as delays between channels make them.

With R the covariance of a band, P = R⁻¹, and F the same with each bin weighted by its frequency,
delays τ lower ln det R at the rate g = Im diag(P F), with the curvature H = Re(P ⊙ Rᵀ). So
gᵀH⁻¹g is about the number of dimensions that removing them would free. Sources at different
frequencies can pass for one that turns, so the two halves of the band must agree.
"""

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Real
from streamproc.receivers.lags import taper

_MOST_CHANNELS = 32
_LEAST_FREED, _LEAST_AGREEMENT = 0.2, 0.7


def dispersed_width(samples: Complex) -> float | None:
    """The sources' bandwidth over the sample rate, if (n, M) `samples` show delays; else None."""
    samples = samples[:, :: -(-samples.shape[1] // _MOST_CHANNELS)]
    count, size = samples.shape
    if count < 16 * size:
        return None
    tapered = (samples - samples.mean(axis=0)) * taper(count)[:, None]
    spectra = fft.fftshift(fft.fft(tapered, axis=0), axes=0)
    # Bins count by their logarithm, so that a tone does not hide a wide source.
    power = np.convolve(np.sum(np.abs(spectra) ** 2, axis=1), np.ones(17), "same")
    weight = np.cumsum(np.log(np.maximum(power / np.quantile(power, 0.1), 2.0) / 2) + 1e-6)
    low, middle, high = np.searchsorted(weight, weight[-1] * np.array([0.03, 0.5, 0.97])).tolist()
    if (bins := min(middle - low, high - middle)) < 4 * size:
        return None
    (lower, one), (upper, other) = _slopes(spectra[low:middle]), _slopes(spectra[middle:high])
    freed = [
        slope @ np.linalg.solve(curve, slope) for slope, curve in ((lower, one), (upper, other))
    ]
    if min(freed) < _LEAST_FREED + 2 * size / bins:
        return None
    lower, upper = np.linalg.solve(one, lower), np.linalg.solve(other, upper)
    both = one + other
    agreement = lower @ both @ upper / np.sqrt((lower @ both @ lower) * (upper @ both @ upper))
    return (high - low) / count if agreement > _LEAST_AGREEMENT else None


def _slopes(band: Complex) -> tuple[Real, Real]:
    """g, (M,), and H, (M, M), for (bins, M) spectra, with frequency in standard deviations."""
    bins, size = band.shape
    frequency = np.linspace(-1, 1, bins) * 3**0.5
    plain, weighted = band.T @ band.conj(), (band.T * frequency) @ band.conj()
    precision = np.linalg.inv(plain + 1e-12 * plain.trace() * np.eye(size))
    return (precision * weighted.T).sum(axis=1).imag, (precision * plain.T).real

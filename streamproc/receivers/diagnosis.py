"""Spotting sick receivers in a covariance. M is the number of channels examined."""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.covariance.surprise import covariance_about
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.receivers.noise_levels import find_levels

FAULTS = ("", "dead", "stuck", "copy of another channel")
_DEAD, _STUCK, _COPY = 1, 2, 3

# Shares of the typical channel's power.
_NO_POWER = 1e-5
_LOW_POWER = 0.1
_NO_NOISE = 1e-9
# Shares of the typical channel's noise.
_COPIED = 1e-3
NOISY = 4.0


class Diagnosis(NamedTuple):
    faults: Real
    """An index into FAULTS for each channel, (M,). If any is not 0, the rest is not filled in."""
    precision: Complex
    """The inverse of R̂ about the mean, (M, M), so that a DC offset does not pass for noise."""
    noise_power: float
    """A rough figure; 0 if the samples have no noise, or there are too few to tell."""
    levels: Real
    """Each channel's noise over the typical channel's, (M,); all 1 unless clearly not."""
    is_plain: bool
    """No faults, and all levels are 1."""


@kernel
def diagnose(covariance: Complex, mean: Complex, snapshots: float, invert: bool) -> Diagnosis:
    """Without `invert`, for want of snapshots, only lifeless channels are found."""
    size, centred = len(mean), covariance_about(covariance, mean, mean)
    power, faults, levels = np.zeros(size), np.zeros(size), np.zeros(size)
    for channel in range(size):
        power[channel], levels[channel] = centred[channel, channel].real, 1.0
    has_faults = _find_lifeless(power, mean, faults)
    if has_faults or not invert:
        return Diagnosis(faults, covariance, 0.0, levels, not has_faults)

    whitener = dense.whitener(centred)
    precision = dense.product(dense.adjoint(whitener), whitener)
    # What the other channels cannot predict of each: mostly its noise.
    unpredicted, share = np.zeros(size), np.zeros(size)
    for channel in range(size):
        unpredicted[channel] = 1 / precision[channel, channel].real
        share[channel] = unpredicted[channel] / power[channel]
    noise_power, typical_share, typical_power = (
        dense.median(unpredicted),
        dense.median(share),
        dense.median(power),
    )
    if not typical_share > _NO_NOISE:
        return Diagnosis(faults, precision, 0.0, levels, not has_faults)
    for channel in range(size):
        is_faint = power[channel] < _LOW_POWER * typical_power
        if is_faint and share[channel] > max(0.3, 3 * typical_share):
            faults[channel], has_faults = _DEAD, True  # it hears nothing of what the others hear
        is_predictable = unpredicted[channel] < _COPIED * noise_power
        if is_predictable and share[channel] < _COPIED * typical_share:
            faults[channel], has_faults = _COPY, True
    is_level = find_levels(precision, snapshots, levels)
    return Diagnosis(faults, precision, noise_power, levels, is_level and not has_faults)


@subroutine
def _find_lifeless(variance: Real, mean: Complex, faults: Real) -> bool:
    varying, count = np.zeros(len(mean)), 0
    for channel in range(len(mean)):
        if variance[channel] > _NO_POWER * dense.squared(mean[channel]):
            varying[count] = variance[channel]
            count += 1
    floor, found = _NO_POWER * dense.median(varying[:count]) if count else 0.0, False
    for channel in range(len(mean)):
        offset_power = dense.squared(mean[channel])
        if variance[channel] <= max(floor, _NO_POWER * offset_power):
            faults[channel], found = _STUCK if offset_power > floor else _DEAD, True
    return found

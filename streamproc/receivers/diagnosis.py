"""Spotting sick receivers in a covariance. M is the number of channels examined."""

from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.covariance.surprise import covariance_about
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.receivers.noise_levels import find_levels

FAULTS = ("", "dead", "stuck", "copy of another channel")
_DEAD, _STUCK, _COPY = 1, 2, 3
# Elements whose boresights are within 10° hear much the same.
_SAME_WAY = 0.985

# Shares of the typical channel's power.
_NO_POWER = 1e-5
_LOW_POWER = 0.1
_NO_NOISE = 1e-9
# Shares of the typical channel's noise.
_COPIED = 1e-3
NOISY = 4.0
# What one of two channels with the same samples leaves unexplained of the other.
_IDENTICAL = 1e-6
# Among so few, healthy channels can predict one another far better than they do the rest.
_FEW = 4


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
def diagnose(
    covariance: Complex, mean: Complex, snapshots: float, invert: bool, facing: Real
) -> Diagnosis:
    """Without `invert`, for want of snapshots, only lifeless channels are found.

    `facing` is from `facing_of`, (M, 3); it has no rows if all elements hear all round.
    """
    size, centred = len(mean), covariance_about(covariance, mean, mean)
    power, faults, levels = np.zeros(size), np.zeros(size), np.zeros(size)
    for channel in range(size):
        power[channel], levels[channel] = centred[channel, channel].real, 1.0
    has_faults = _find_lifeless(power, mean, _NO_POWER**2 if len(facing) else _NO_POWER, faults)
    has_faults = has_faults or (invert and _find_copies(centred, faults))
    if has_faults or not invert:
        return Diagnosis(faults, covariance, 0.0, levels, not has_faults)

    whitener = dense.whitener(centred)
    precision = dense.product(dense.adjoint(whitener), whitener)
    # What the other channels cannot predict of each: mostly its noise.
    unpredicted, share = np.zeros(size), np.zeros(size)
    for channel in range(size):
        unpredicted[channel] = 1 / precision[channel, channel].real
        share[channel] = unpredicted[channel] / power[channel]
    noise_power, typical_share = dense.median(unpredicted), dense.median(share)
    typical_power = -dense.median(-power)  # the upper median, since half may be dead
    if not typical_share > _NO_NOISE:
        return Diagnosis(faults, precision, 0.0, levels, not has_faults)
    for channel in range(size):
        is_faint = power[channel] < _LOW_POWER * typical_power
        if len(facing) and power[channel] > _LOW_POWER * noise_power:
            is_faint = _is_fainter_than_its_like(channel, power, facing)
        if is_faint and share[channel] > max(0.3, 3 * typical_share):
            faults[channel], has_faults = _DEAD, True  # it hears nothing of what the others hear
        is_predictable = unpredicted[channel] < _COPIED * noise_power
        if size > _FEW and is_predictable and share[channel] < _COPIED * typical_share:
            faults[channel], has_faults = _COPY, True
    is_level = find_levels(precision, power, snapshots, levels)
    return Diagnosis(faults, precision, noise_power, levels, is_level and not has_faults)


def facing_of(geometry: Geometry, elements: Indices) -> Real:
    """Each channel's boresight, (channels, 3); zero where the way it faces is not known."""
    if geometry.table is not None:
        return np.zeros((len(elements), 3))
    return geometry.boresights[elements] if geometry.cosine_exponent else np.zeros((0, 3))


@subroutine
def _is_fainter_than_its_like(channel: int, power: Real, facing: Real) -> bool:
    """A healthy element hears only noise too, when it faces away from every source."""
    alike, louder = 0, 0
    for other in range(len(power)):
        cosine = 0.0
        for axis in range(3):
            cosine += facing[channel, axis] * facing[other, axis]
        if other != channel and cosine > _SAME_WAY:
            alike += 1
            louder += power[channel] < _LOW_POWER * power[other]
    return louder >= 2 and 3 * louder >= 2 * alike


@subroutine
def _find_copies(covariance: Complex, faults: Real) -> bool:
    """Channels that are far more like one another than like any of the rest."""
    size, found = len(faults), False
    for channel in range(size):
        alike, least_like, most_unlike = 0, 0.0, 1.0
        for other in range(size):
            powers = covariance[channel, channel].real * covariance[other, other].real
            apart = 1 - dense.squared(covariance[channel, other]) / powers
            if apart < _IDENTICAL:
                alike, least_like = alike + 1, max(least_like, apart)
            else:
                most_unlike = min(most_unlike, apart)
        if 1 < alike <= max(2, size // 2) and alike < size and least_like < _COPIED * most_unlike:
            faults[channel], found = _COPY, True
    return found


@subroutine
def _find_lifeless(variance: Real, mean: Complex, least_share: float, faults: Real) -> bool:
    varying, count = np.zeros(len(mean)), 0
    for channel in range(len(mean)):
        if variance[channel] > _NO_POWER * dense.squared(mean[channel]):
            varying[count] = variance[channel]
            count += 1
    floor, found = least_share * dense.median(varying[:count]) if count else 0.0, False
    for channel in range(len(mean)):
        offset_power = dense.squared(mean[channel])
        if variance[channel] <= max(floor, _NO_POWER * offset_power):
            faults[channel], found = _STUCK if offset_power > floor else _DEAD, True
    return found

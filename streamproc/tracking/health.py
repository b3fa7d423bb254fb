"""Which channels can be used, and how far each can be trusted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Indices, Mask, Real
from streamproc.linalg import invert_hermitian, median
from streamproc.tracking.memory import Expectation, restrict
from streamproc.tracking.moments import Moments

_LEAST_SNAPSHOTS = 8
# Shares of the typical channel's power.
_NO_POWER = 1e-5
_LOW_POWER = 0.1
_NO_NOISE = 1e-9
# Shares of the typical channel's noise.
_COPIED = 1e-3
_UNEVEN = 1.5
_NOISY = 4.0


@dataclass(frozen=True, eq=False)
class Health:
    """The verdict on the receivers. M is the number of channels in use."""

    channels: Indices
    """Those in use, (M,)."""
    excluded: dict[int, str]
    """The others that the config does not mask, each with its fault."""
    reasons: tuple[str, ...] = ()
    scale: Real | None = None
    """What to multiply each by to level the noise, (M,). None if it is level."""
    noise_power: float = 0.0
    """A rough figure; 0 if there are too few snapshots to tell."""
    expectation: Expectation | None = None


def describe(channels: Iterable[int], fault: str) -> tuple[str, ...]:
    """One reason for each channel, so that a reason does not change with its neighbours."""
    return tuple(f"channel {channel}: {fault}" for channel in channels)


def assess(moments: Moments, allowed: Indices, clipping: Mask, earlier: Health | None) -> Health:
    """Judge the `allowed` channels. `earlier` stands where there is too little to go on."""
    snapshots, covariance = moments.snapshots, moments.scatter / moments.weight
    has_inverse = snapshots >= max(2 * len(allowed), len(allowed) + 16)
    excluded = {} if has_inverse or earlier is None else dict(earlier.excluded)
    if snapshots >= _LEAST_SNAPSHOTS:
        excluded |= _lifeless(covariance, moments.total / moments.weight, allowed)
    warnings: tuple[str, ...] = ()
    if clipping.any():
        clipped = [c for c in allowed[clipping[allowed]].tolist() if c not in excluded]
        if 4 * len(clipped) <= len(allowed):
            excluded |= dict.fromkeys(clipped, "clipping")
        else:
            warnings = describe(clipped, "clipping")  # too many to do without
    channels = _without(allowed, excluded)
    if not has_inverse or len(channels) < 2:
        return Health(channels, excluded, _reasons(excluded) + warnings)

    precision = invert_hermitian(restrict(covariance, channels))
    if faults := _unrelated_or_copied(covariance.diagonal().real[channels], precision, channels):
        excluded |= faults
        channels = _without(allowed, excluded)
        precision = invert_hermitian(restrict(covariance, channels))
    unpredicted = 1 / precision.diagonal().real
    noise_power = median(unpredicted)
    if noise_power < _NO_NOISE * covariance.diagonal().real[channels].min():
        warnings += ("covariance: singular, the samples have no receiver noise",)
        return Health(channels, excluded, _reasons(excluded) + warnings)
    levels = _noise_levels(precision, unpredicted / noise_power, snapshots)
    if levels is not None:
        warnings += describe(channels[levels > _NOISY], "noisy")
    return Health(
        channels,
        excluded,
        _reasons(excluded) + warnings,
        None if levels is None else levels**-0.5,
        noise_power,
        Expectation(channels, precision, snapshots),
    )


def _without(allowed: Indices, excluded: dict[int, str]) -> Indices:
    return allowed[~np.isin(allowed, list(excluded))] if excluded else allowed


def _reasons(excluded: dict[int, str]) -> tuple[str, ...]:
    return sum((describe([channel], excluded[channel]) for channel in sorted(excluded)), ())


def _lifeless(covariance: Complex, mean: Complex, allowed: Indices) -> dict[int, str]:
    power = covariance.diagonal().real[allowed]
    variance = power - np.abs(mean[allowed]) ** 2
    if variance.min() > _NO_POWER * power.max():
        return {}
    varying = variance > _NO_POWER * power
    floor = _NO_POWER * median(variance[varying]) if varying.any() else 0.0
    lifeless = ~varying | (variance <= floor)
    return {
        int(channel): "stuck" if level > floor else "dead"
        for channel, level in zip(allowed[lifeless], power[lifeless], strict=True)
    }


def _unrelated_or_copied(power: Real, precision: Complex, channels: Indices) -> dict[int, str]:
    """Channels that hear nothing of what the others hear, or that repeat one another."""
    unpredicted = 1 / precision.diagonal().real
    deaf = (power < _LOW_POWER * median(power)) & (unpredicted > 0.3 * power)
    share = unpredicted / power
    deaf &= share > 3 * median(share)
    copied = (share < _COPIED * median(share)) & (unpredicted < _COPIED * median(unpredicted))
    if len(channels) - np.count_nonzero(deaf | copied) < 2:
        return {}
    return dict.fromkeys(channels[deaf].tolist(), "dead") | dict.fromkeys(
        channels[copied].tolist(), "copy of another channel"
    )


def _noise_levels(precision: Complex, unpredicted: Real, snapshots: float) -> Real | None:
    """Each channel's noise over the typical channel's, or None if they are all alike.

    What the other channels cannot predict of a channel is mostly its noise, but is also large
    at the array's ends when sources crowd together. Dividing by the predictor's noise gain
    removes that, and underrates a very noisy channel. Both must agree.
    """
    chance = max(math.log(_UNEVEN), 5 / math.sqrt(snapshots - len(unpredicted)))
    departure = np.log(unpredicted)
    if np.abs(departure).max() < chance:
        return None
    per_gain = precision.diagonal().real / np.vecdot(precision, precision).real
    per_gain /= median(per_gain)
    confirmed = np.sign(departure) * np.log(per_gain) > math.log(_UNEVEN)
    uneven = (np.abs(departure) >= chance) & (confirmed | (unpredicted > 1 / _COPIED))
    if not uneven.any():
        return None
    return np.where(uneven, np.where(unpredicted > _NOISY, unpredicted, per_gain), 1.0)

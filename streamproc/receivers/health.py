"""Which channels can be used, and how far each can be trusted."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.covariance.moments import Moments
from streamproc.covariance.surprise import Expectation
from streamproc.receivers.alignment import OUT_OF_STEP
from streamproc.receivers.diagnosis import FAULTS, NOISY, diagnose

_LEAST_SNAPSHOTS = 8
SINGULAR = "covariance: singular, the samples have no receiver noise"


class Health(NamedTuple):
    """The verdict on the receivers. M is the number of channels in use."""

    channels: Indices
    """Those in use, (M,)."""
    excluded: dict[int, str]
    """The others that the config does not mask, each with its fault."""
    reasons: tuple[str, ...]
    covariance: Complex
    """R̂ on the channels in use, (M, M)."""
    mean: Complex
    scale: Real | None = None
    """What to multiply each by to level the noise, (M,). None if it is level."""
    noise_power: float = 0.0
    """A rough figure; 0 if unknown."""
    expectation: Expectation | None = None
    noisy: tuple[int, ...] = ()

    def with_moments(self, moments: Moments) -> "Health":
        """The same verdict, for a newer covariance."""
        covariance, mean = moments.averages(self.channels)
        return self._replace(covariance=covariance, mean=mean)


def describe(channels: Iterable[int], fault: str) -> tuple[str, ...]:
    """One reason for each channel, so that a reason does not change with its neighbours."""
    return tuple(f"channel {channel}: {fault}" for channel in channels)


def assess(
    moments: Moments,
    allowed: Indices,
    facing: Real,
    clipping: list[int],
    slipped: Mapping[int, str],
    earlier: Health | None,
    noise_levels: Real | None = None,
) -> Health:
    """Judge the `allowed` channels. `earlier` stands where there is too little to go on.

    `noise_levels` are those that the calibration found, (channels,).
    """
    if noise_levels is not None:
        even = noise_levels**-0.5
        levelled = assess(moments.turned(even + 0j), allowed, facing, clipping, slipped, earlier)
        return _unlevelled(levelled.with_moments(moments), even[levelled.channels])
    snapshots = moments.snapshots
    can_invert = snapshots >= max(2 * len(allowed), len(allowed) + 16)
    excluded = dict(slipped)
    if earlier is not None and not can_invert:
        excluded |= {c: fault for c, fault in earlier.excluded.items() if OUT_OF_STEP not in fault}
    warnings: tuple[str, ...] = ()
    if clipping:
        clipped = [channel for channel in clipping if channel in allowed]
        if 4 * len(clipped) <= len(allowed):
            excluded |= dict.fromkeys(clipped, "clipping")
        else:
            warnings = describe(clipped, "clipping")  # too many to do without

    while True:
        channels = allowed[~np.isin(allowed, list(excluded))] if excluded else allowed
        covariance, mean = moments.averages(channels)
        if snapshots < _LEAST_SNAPSHOTS or len(channels) < 2:
            return Health(channels, excluded, _reasons(excluded) + warnings, covariance, mean)
        found = diagnose(
            covariance, mean, snapshots, can_invert, facing[channels] if len(facing) else facing
        )
        if found.is_plain or not found.faults.any():
            break
        for index in np.flatnonzero(found.faults):
            excluded[int(channels[index])] = FAULTS[int(found.faults[index])]

    reasons = _reasons(excluded) + warnings
    if not found.noise_power:
        return Health(channels, excluded, reasons + (SINGULAR,) * can_invert, covariance, mean)
    scale, noisy = None, []
    if not found.is_plain:
        noisy = channels[found.levels > NOISY].tolist()
        reasons += describe(noisy, "noisy")
        scale = found.levels**-0.5
    expectation = Expectation(channels, found.precision, mean, snapshots)
    return Health(
        channels,
        excluded,
        reasons,
        covariance,
        mean,
        scale,
        found.noise_power,
        expectation,
        (*noisy,),
    )


def _unlevelled(health: Health, scale: Real) -> Health:
    """A verdict on channels that were multiplied by `scale`, in the input's terms."""
    if expected := health.expectation:
        precision = expected.precision * np.outer(scale, scale)
        expected = expected._replace(precision=precision, mean=health.mean)
    whole = scale if health.scale is None else scale * health.scale
    return health._replace(scale=whole, expectation=expected)


def _reasons(excluded: dict[int, str]) -> tuple[str, ...]:
    return sum((describe([channel], excluded[channel]) for channel in sorted(excluded)), ())

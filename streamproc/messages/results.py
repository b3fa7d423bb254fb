"""What the processor returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from streamproc.arraytypes import Block, Complex, Indices, Real
from streamproc.errors import InputError

State = Literal["ok", "degraded", "held"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """What a method learnt from the data. A field that it does not estimate is None."""

    source_count: int | None = None
    angles_deg: Real | None = None
    """Azimuth of each source, in the world's axes, (sources,)."""
    elevations_deg: Real | None = None
    ranges_m: Real | None = None
    """From the array's origin, (sources,); infinite for a source that is far away."""
    tracks: Indices | None = None
    """A number for each source that stays with it, (sources,)."""
    rates_deg_s: Real | None = None
    """How fast each source's azimuth changes, (sources,)."""
    powers_db: Real | None = None
    """Power of each source over the noise in one channel, (sources,)."""
    nulls_db: Real | None = None
    """How much less of each source the beam passes than of the wanted one, (sources,)."""
    wanted_deg: float | None = None
    """Where the beam points."""
    wanted_elevation_deg: float | None = None
    wanted_track: int | None = None
    """Which of `tracks` the beam is on; None if it is on none of them."""
    acp: Real | None = None
    """The array's shape, (ACPs,)."""
    gains: Complex | None = None
    """Each channel's complex gain, beyond its calibration, (channels,). 0 if not in use."""
    cosine_exponent: float | None = None
    """Of the elements' pattern, if the config gives one."""
    noise_power: float | None = None
    """In one channel, in the samples' unit squared."""
    sinr_db: float | None = None
    fit_quality: float | None = None
    """The share of the sources' responses that the array model explains, 0 to 1."""
    pilot_t_ns: int | None = None
    """When the newest pilot began, on the blocks' clock. None while the beam does not go by it."""
    pilot_offset_hz: float | None = None
    """How far above the carrier the pilot arrives."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Filters:
    """What the samples go through before they are weighted."""

    stages: tuple[str, ...]
    """Some of "calibration", "equaliser", "band" and "subbands"."""
    delay_ns: int
    """How long the beam waits in the filters. Its own times already allow for this."""
    rate_hz: float
    """The beam's sample rate."""
    delays: Real | None = None
    """How late the equaliser has found each channel, in input samples, (channels,)."""
    ripple_db: Real | None = None
    """The rms of the ripple that it has found, (channels,)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Weights:
    """One update of the beamformer."""

    w: Complex
    """(channels,), always finite. The beam is y = wᴴx. With sub-bands, (bands, channels)."""
    seq: int
    """Of the newest block used."""
    t_ns: int
    method: str
    state: State
    reasons: tuple[str, ...]
    """Why `state` is not "ok"."""
    acp: Real
    """The telemetry in force for that block, (ACPs,)."""
    mcm: str | None
    """The coupling table's entry in use."""
    estimate: Estimate
    attitude_deg: Real | None = None
    """The roll, pitch and yaw in force, if any have been given."""
    codes: Indices | None = None
    """What to set the hardware to, (channels, 2), if the config describes any."""
    name: str | None = None
    """Of a further beam; None for the main one."""
    beams: Mapping[str, "Weights"] = field(default_factory=dict)
    """The further beams of the same update, by name."""
    filters: Filters | None = None
    """If there are any, `w` is for their output and not for the samples as they came."""

    @property
    def centre(self) -> Complex:
        """The weights at the carrier, (channels,): `w` itself, unless there are sub-bands."""
        return self.w if self.w.ndim == 1 else self.w[len(self.w) // 2]

    def apply(self, block: ArrayLike) -> Complex:
        """The beam y = wᴴx of a (snapshots, channels) block, as (snapshots,) complex64.

        NaN and infinite samples count as zero, so that they cannot poison what follows. Raises
        `InputError` if the weights are for filtered samples; `Processor.beam` serves in every case.
        """
        if self.filters:
            stages = ", ".join(self.filters.stages)
            raise InputError(
                f"these weights are for filtered samples ({stages}); use Processor.beam"
            )
        return weighted_sum(as_block(block, len(self.w)), self.w)


def weighted_sum(block: Block, w: Complex) -> Complex:
    from streamproc.kernels.beam import beamform  # clients read weights without numba

    return beamform(block, w)


def as_block(samples: ArrayLike, channels: int) -> Block:
    """`samples` in a layout that the kernels take, copied only if they must be."""
    block = np.asarray(samples)
    is_integer_pairs = block.dtype == np.int16 and block.shape[2:] == (2,)
    if not is_integer_pairs and block.dtype.kind != "c":
        raise InputError(f"samples must be complex baseband, not {block.dtype}")
    if block.ndim != 2 + is_integer_pairs or block.shape[1] != channels or not len(block):
        raise InputError(f"a block must be (snapshots, {channels} channels), not {block.shape}")
    if is_integer_pairs or block.dtype == np.complex64:
        return np.ascontiguousarray(block)
    return np.ascontiguousarray(block, dtype=np.complex128)

"""The tables of a scenario file. docs/scenarios.md describes every key."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from streamproc.config.documents import AnyCase, Section, beside_document
from streamproc.config.scene import Angle, Elevation

MAX_WAYPOINTS = 10_000
MAX_POWER_DB = 100
MAX_DURATION_S = 1e6
MAX_SLIP_SNAPSHOTS = 4096

Time = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Times = Annotated[list[Time], Field(min_length=1, max_length=MAX_WAYPOINTS)]
Spread = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(ge=0, le=1e5)]
Drift = Annotated[float, Field(ge=-1e6, le=1e6)]
Turn = Annotated[float, Field(ge=-1e9, le=1e9)]
Jitter = Annotated[float, Field(ge=0, le=360)]
Slip = Annotated[float, Field(ge=-MAX_SLIP_SNAPSHOTS, le=MAX_SLIP_SNAPSHOTS)]
Stream = Literal["acp", "attitude"]
FaultKind = Literal[
    "dropped-blocks", "late-telemetry", "frozen-telemetry", "dropped-telemetry", "dead-channel",
    "slipped-channel",
]  # fmt: skip

_KEYS_OF_FAULT = {
    "late-telemetry": ("delay_s",),
    "dead-channel": ("channel",),
    "slipped-channel": ("channel", "snapshots"),
}


class Source(Section):
    name: Annotated[str, Field(max_length=200)] = ""
    wanted: bool = False
    beam: str | None = None
    """The further beam that wants it."""
    angle_deg: Angle
    angle_spread_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    drift_deg_s: Drift = 0.0
    elevation_deg: Elevation = 0.0
    elevation_spread_deg: Annotated[float, Field(ge=0, le=90)] = 0.0
    elevation_drift_deg_s: Drift = 0.0
    range_m: PositiveFloat | None = None
    range_spread_m: Spread = 0.0
    power_db: Annotated[float, Field(ge=-MAX_POWER_DB, le=MAX_POWER_DB)]
    waveform: Annotated[Literal["gaussian", "qpsk"], AnyCase] = "gaussian"
    bandwidth_hz: PositiveFloat | None = None
    offset_hz: float = 0.0
    pilot: bool = False
    on_s: Time = 0.0
    off_s: Time | None = None

    def is_on(self, t_s: float) -> bool:
        return self.on_s <= t_s < (self.off_s or math.inf)

    def is_wanted_by(self, beam: str | None) -> bool:
        """None is the main beam."""
        return self.beam == beam and (self.wanted or beam is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.off_s is not None and self.off_s <= self.on_s:
            raise ValueError("off_s should be later than on_s")
        if self.range_spread_m and self.range_m is None:
            raise ValueError("range_spread_m needs range_m")
        return self


class Shape(Section):
    """The true ACPs: straight lines between waypoints, and the design shape without any."""

    times_s: Times = Field(default=[0.0])
    acp: Annotated[list[list[float]], Field(max_length=MAX_WAYPOINTS)] | None = None
    spread: list[Spread] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_waypoints(self.times_s, "acp", 1 if self.acp is None else len(self.acp))
        return self


class Telemetry(Section):
    rate_hz: Rate = 1000.0
    bias: list[float] | None = None
    noise: list[Spread] | None = None


class Flight(Section):
    """The aircraft's true [roll, pitch, yaw], and what its autopilot reports of them."""

    times_s: Times = Field(default=[0.0])
    angles_deg: Annotated[list[tuple[Turn, Turn, Turn]], Field(max_length=MAX_WAYPOINTS)]
    rate_hz: Rate = 50.0
    bias_deg: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    noise_deg: tuple[Jitter, Jitter, Jitter] = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_waypoints(self.times_s, "angles_deg", len(self.angles_deg))
        return self


class Coupling(Section):
    truth: str = "none"
    """"none", "dipoles", "builtin", or the absolute path of a table."""

    @field_validator("truth")
    @classmethod
    def _resolve(cls, truth: str, info: ValidationInfo) -> str:
        if (name := truth.strip().lower()) in ("none", "dipoles", "builtin"):
            return name
        if not (path := beside_document(Path(truth), info)).exists():
            raise ValueError(
                f'{truth!r:.80} is not "none", "dipoles", "builtin" or a table\'s path'
            )
        return str(path)


class ReceiverErrors(Section):
    gain_error_db: Annotated[float, Field(ge=0, le=20)] = 0.0
    phase_error_deg: Annotated[float, Field(ge=0, le=360)] = 0.0
    skew_snapshots: Annotated[float, Field(ge=0, le=1024)] = 0.0
    ripple: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    bandwidth_hz: PositiveFloat | None = None


class Fault(Section):
    kind: Annotated[FaultKind, AnyCase]
    start_s: Time
    end_s: Time | None = None
    delay_s: Time | None = None
    channel: Annotated[int, Field(ge=0)] | None = None
    snapshots: Slip | None = None
    stream: Annotated[Stream, AnyCase] | None = None

    def is_on(self, t_s: float) -> bool:
        return self.start_s <= t_s < (self.end_s or math.inf)

    def spoils(self, stream: Stream) -> bool:
        return self.kind.endswith("telemetry") and self.stream in (stream, None)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s should be later than start_s")
        needed = _KEYS_OF_FAULT.get(self.kind, ())
        for key in ("delay_s", "channel", "snapshots"):
            if (getattr(self, key) is None) == (key in needed):
                verdict = "needs" if key in needed else "does not take"
                raise ValueError(f'"{self.kind}" {verdict} the key {key}')
        if self.stream and not self.spoils(self.stream):
            raise ValueError(f'"{self.kind}" does not take the key stream')
        return self


class Limits(Section):
    sinr_loss_db: Spread | None = None
    null_depth_db: Spread | None = None
    settling_s: Time | None = None
    latency_s: Time | None = None
    lost_blocks: Annotated[int, Field(ge=0)] | None = None
    lost_lock_s: Time | None = None
    bad_ok_blocks: Annotated[int, Field(ge=0)] | None = None
    bad_loss_db: PositiveFloat = 10.0
    percentile: Annotated[float, Field(ge=50, le=100)] = 99.0

    @property
    def any_set(self) -> bool:
        return bool(self.model_dump(exclude={"bad_loss_db", "percentile"}, exclude_none=True))

    @model_validator(mode="after")
    def _check_settling(self) -> Self:
        if self.settling_s is not None and self.sinr_loss_db is None and self.null_depth_db is None:
            raise ValueError("settling_s needs sinr_loss_db or null_depth_db to settle to")
        return self


def _check_waypoints(times_s: list[float], key: str, rows: int) -> None:
    if any(later <= earlier for earlier, later in pairwise(times_s)):
        raise ValueError("times_s should rise")
    if rows != len(times_s):
        raise ValueError(f"{key} needs one row for each of the {len(times_s)} times_s")

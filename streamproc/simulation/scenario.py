"""The scenario file. docs/scenarios.md describes every key."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from streamproc.config.documents import AnyCase, Section, beside_document, validate
from streamproc.config.scene import Angle
from streamproc.messages.limits import MAX_SNAPSHOTS

VERSION = 1
MAX_SOURCES = 64
MAX_FAULTS = 256
MAX_WAYPOINTS = 10_000
MAX_POWER_DB = 100
MAX_DURATION_S = 1e6

Time = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Spreads = list[Annotated[float, Field(ge=0)]]
FaultKind = Literal["dropped-blocks", "late-telemetry", "frozen-telemetry", "dead-channel"]


class Source(Section):
    name: Annotated[str, Field(max_length=200)] = ""
    wanted: bool = False
    angle_deg: Angle
    angle_spread_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    drift_deg_s: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    power_db: Annotated[float, Field(ge=-MAX_POWER_DB, le=MAX_POWER_DB)]
    waveform: Annotated[Literal["gaussian", "qpsk"], AnyCase] = "gaussian"
    on_s: Time = 0.0
    off_s: Time | None = None

    def is_on(self, t_s: float) -> bool:
        return self.on_s <= t_s < (self.off_s or math.inf)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.off_s is not None and self.off_s <= self.on_s:
            raise ValueError("off_s should be later than on_s")
        return self


class Shape(Section):
    """The true ACPs: straight lines between waypoints, and the design shape without any."""

    times_s: list[Time] = Field(default=[0.0], min_length=1, max_length=MAX_WAYPOINTS)
    acp: Annotated[list[list[float]], Field(max_length=MAX_WAYPOINTS)] | None = None
    spread: Spreads | None = None

    @model_validator(mode="after")
    def _check_waypoints(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.times_s)):
            raise ValueError("times_s should rise")
        if (1 if self.acp is None else len(self.acp)) != len(self.times_s):
            raise ValueError(f"acp needs one row for each of the {len(self.times_s)} times_s")
        return self


class Telemetry(Section):
    rate_hz: Annotated[float, Field(ge=0, le=1e5)] = 1000.0
    bias: list[float] | None = None
    noise: Spreads | None = None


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


class Fault(Section):
    kind: Annotated[FaultKind, AnyCase]
    start_s: Time
    end_s: Time | None = None
    delay_s: Time | None = None
    channel: Annotated[int, Field(ge=0)] | None = None

    def is_on(self, t_s: float) -> bool:
        return self.start_s <= t_s < (self.end_s or math.inf)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s should be later than start_s")
        for key, owner in (("delay_s", "late-telemetry"), ("channel", "dead-channel")):
            if (getattr(self, key) is None) == (self.kind == owner):
                verdict = "needs" if self.kind == owner else "does not take"
                raise ValueError(f'"{self.kind}" {verdict} the key {key}')
        return self


class Limits(Section):
    sinr_loss_db: Annotated[float, Field(ge=0)] | None = None
    null_depth_db: Annotated[float, Field(ge=0)] | None = None
    settling_s: Time | None = None
    latency_s: Time | None = None
    lost_blocks: Annotated[int, Field(ge=0)] | None = None
    percentile: Annotated[float, Field(ge=50, le=100)] = 99.0

    @model_validator(mode="after")
    def _check_settling(self) -> Self:
        if self.settling_s is not None and self.sinr_loss_db is None and self.null_depth_db is None:
            raise ValueError("settling_s needs sinr_loss_db or null_depth_db to settle to")
        return self


class Scenario(Section):
    version: int = VERSION
    title: Annotated[str, Field(max_length=200)] = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    duration_s: Annotated[float, Field(gt=0, le=MAX_DURATION_S)]
    block_snapshots: Annotated[int, Field(ge=1, le=MAX_SNAPSHOTS)] = 1024
    source: list[Source] = Field(default_factory=list, max_length=MAX_SOURCES)
    shape: Shape = Shape()
    telemetry: Telemetry = Telemetry()
    coupling: Coupling = Coupling()
    receivers: ReceiverErrors = ReceiverErrors()
    fault: list[Fault] = Field(default_factory=list, max_length=MAX_FAULTS)
    limits: Limits = Limits()

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Self:
        """A scenario from the file's keys. Paths are relative to the working folder."""
        return validate(cls, keys)

    def updated(self, **keys: Any) -> Self:
        """A copy with some top-level keys or whole sections replaced."""
        return self.from_dict(self.model_dump() | keys)

    @property
    def wanted(self) -> int | None:
        """The wanted source's index."""
        return next((index for index, source in enumerate(self.source) if source.wanted), None)

    @property
    def source_names(self) -> list[str]:
        return [source.name or f"source {index}" for index, source in enumerate(self.source)]

    def faults(self, kind: FaultKind) -> list[Fault]:
        return [fault for fault in self.fault if fault.kind == kind]

    @model_validator(mode="before")
    @classmethod
    def _check_kind_of_file(cls, keys: object) -> object:
        # First of all, since another format's keys would be reported as misspelt.
        if isinstance(keys, dict) and (version := keys.get("version", VERSION)) != VERSION:
            raise ValueError(f"version: this release reads version {VERSION}, not {version!r:.20}")
        if isinstance(keys, dict) and "array" in keys:
            raise ValueError("it has an [array] section, so it is a config and not a scenario")
        return keys

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if sum(source.wanted for source in self.source) > 1:
            raise ValueError("source: only one may be wanted")
        for index, fault in enumerate(self.fault):
            if fault.start_s >= self.duration_s:
                raise ValueError(f"fault[{index}].start_s: is not before duration_s")
        return self

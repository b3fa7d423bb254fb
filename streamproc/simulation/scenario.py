"""The scenario file. docs/scenarios.md describes every key."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from streamproc.config.documents import Section, validate
from streamproc.config.pattern import PatternConfig
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.simulation.sections import (
    MAX_DURATION_S,
    Coupling,
    Fault,
    FaultKind,
    Flight,
    Limits,
    ReceiverErrors,
    Shape,
    Source,
    Telemetry,
)

VERSION = 1
MAX_SOURCES = 64
MAX_FAULTS = 256


class Scenario(Section):
    version: int = VERSION
    title: Annotated[str, Field(max_length=200)] = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    duration_s: Annotated[float, Field(gt=0, le=MAX_DURATION_S)]
    block_snapshots: Annotated[int, Field(ge=1, le=MAX_SNAPSHOTS)] = 1024
    wideband: bool = False
    correlator: bool = False
    source: list[Source] = Field(default_factory=list, max_length=MAX_SOURCES)
    shape: Shape = Shape()
    telemetry: Telemetry = Telemetry()
    attitude: Flight | None = None
    pattern: PatternConfig | None = None
    """None for the config's."""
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
        """The index of the main beam's source."""
        return self.wanted_by(None)

    def wanted_by(self, beam: str | None) -> int | None:
        """The index of that beam's source. None names the main beam."""
        return next((i for i, source in enumerate(self.source) if source.is_wanted_by(beam)), None)

    @property
    def further_beams(self) -> list[str]:
        """Those that have a source."""
        return [source.beam for source in self.source if source.beam is not None]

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
        for beam in (None, *self.further_beams):
            if sum(source.is_wanted_by(beam) for source in self.source) > 1:
                raise ValueError(
                    "source: only one may be wanted by each beam; give the others "
                    'beam = "NAME", with the names of the config\'s scene.beams'
                )
        for index, fault in enumerate(self.fault):
            if fault.start_s >= self.duration_s:
                raise ValueError(f"fault[{index}].start_s: is not before duration_s")
        return self

"""The config section for a known waveform that the wanted source sends."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from streamproc.config.documents import RelativePath, Section


class PilotConfig(Section):
    file: RelativePath | None = None
    period_snapshots: Annotated[int, Field(ge=1, le=2**31)] | None = None
    max_offset_hz: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is not None and self.period_snapshots is None:
            raise ValueError("file needs period_snapshots, which says how often the pilot begins")
        if self.file is None and self.period_snapshots is not None:
            raise ValueError("period_snapshots needs file, which holds the pilot")
        return self

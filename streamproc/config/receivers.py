"""The config section for the receivers."""

from typing import Annotated

from pydantic import (
    Field,
    NonNegativeInt,
)

from streamproc.config.documents import RelativePath, Section


class ReceiversConfig(Section):
    order: list[NonNegativeInt] | None = None
    masked: list[NonNegativeInt] = Field(default_factory=list)
    calibration: RelativePath | None = None
    equalise: bool = False
    gain_error_db: Annotated[float, Field(ge=0, le=10)] = 0.5
    phase_error_deg: Annotated[float, Field(ge=0, le=60)] = 5.0

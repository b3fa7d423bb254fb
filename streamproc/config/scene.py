"""The config section that says what to listen to."""

from typing import Annotated

from pydantic import Field, field_validator

from streamproc.config.documents import Section

MAX_HINTS = 64

Angle = Annotated[float, Field(ge=-360, le=360)]
AngleError = Annotated[float, Field(ge=0, le=90)]


class SceneConfig(Section):
    look_deg: Angle
    look_error_deg: AngleError = 5.0
    interferers_deg: Annotated[list[Angle], Field(max_length=MAX_HINTS)] | None = None
    interferer_error_deg: AngleError = 5.0
    search_deg: tuple[Angle, Angle] | None = None

    @field_validator("search_deg")
    @classmethod
    def _check_order(cls, span: tuple[float, float] | None) -> tuple[float, float] | None:
        if span is not None and not 0 < span[1] - span[0] <= 360:
            raise ValueError("should be [from, to], rising by at most 360")
        return span

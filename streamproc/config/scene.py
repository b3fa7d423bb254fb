"""The config section that says what to listen to."""

from typing import Annotated

from pydantic import Field, PositiveFloat, field_validator

from streamproc.config.documents import Section

MAX_HINTS = 64
MAX_BEAMS = 15

Angle = Annotated[float, Field(ge=-360, le=360)]
Elevation = Annotated[float, Field(ge=-90, le=90)]
AngleError = Annotated[float, Field(ge=0, le=90)]


class Look(Section):
    """Where a beam's source is expected, in the world's axes."""

    look_deg: Angle
    look_elevation_deg: Elevation = 0.0
    look_error_deg: AngleError = 5.0
    follow: bool = False


class BeamConfig(Look):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$")]


class SceneConfig(Look):
    beams: Annotated[list[BeamConfig], Field(max_length=MAX_BEAMS)] = Field(default_factory=list)
    interferers_deg: Annotated[list[Angle], Field(max_length=MAX_HINTS)] | None = None
    interferer_error_deg: AngleError = 5.0
    search_deg: tuple[Angle, Angle] | None = None
    search_elevation_deg: tuple[Elevation, Elevation] | None = None
    nearest_m: PositiveFloat | None = None

    @field_validator("search_deg")
    @classmethod
    def _check_order(cls, span: tuple[float, float] | None) -> tuple[float, float] | None:
        if span is not None and not 0 < span[1] - span[0] <= 360:
            raise ValueError("should be [from, to], rising by at most 360")
        return span

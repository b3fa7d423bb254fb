"""The config section that says what to listen to."""

import re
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
    name: str

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}", name):
            raise ValueError(f"should be 1 to 32 letters, digits, - or _, got {name!r:.40}")
        return name


class SceneConfig(Look):
    beams: Annotated[list[BeamConfig], Field(max_length=MAX_BEAMS)] = Field(default_factory=list)
    interferers_deg: Annotated[list[Angle], Field(max_length=MAX_HINTS)] | None = None
    interferer_error_deg: AngleError = 5.0
    search_deg: tuple[Angle, Angle] | None = None
    search_elevation_deg: tuple[Elevation, Elevation] | None = None
    nearest_m: PositiveFloat | None = None

    @property
    def looks(self) -> list[Look]:
        """The main beam's, and then the further beams'."""
        return [self, *self.beams]

    @field_validator("beams")
    @classmethod
    def _check_names(cls, beams: list[BeamConfig]) -> list[BeamConfig]:
        names = [beam.name.lower() for beam in beams]  # they name files too
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two are named {twice[0]}")
        return beams

    @field_validator("search_deg")
    @classmethod
    def _check_order(cls, span: tuple[float, float] | None) -> tuple[float, float] | None:
        if span is not None and not 0 < span[1] - span[0] <= 360:
            raise ValueError("should be [from, to], rising by at most 360")
        return span

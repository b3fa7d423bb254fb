"""The config section that says what to listen to."""

import re
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from streamproc.array.geometry import Geometry, directions
from streamproc.array.sky import LEVEL, MAX_SEARCH_VALUES, Sky, skies_to_search
from streamproc.arraytypes import Real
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
    nearest_m: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None

    @property
    def looks(self) -> list[Look]:
        """The main beam's, and then the further beams'."""
        return [self, *self.beams]

    def look_directions(self) -> Real:
        """Every beam's, in the world's axes, (3, beams)."""
        angles_deg = [(look.look_deg, look.look_elevation_deg) for look in self.looks]
        return directions(*np.transpose(angles_deg))

    def skies(
        self, geometry: Geometry, looks: Real | None = None, acp: Real | None = None
    ) -> list[Sky]:
        """The sky that is searched, and perhaps a wider one to fall back on.

        `looks` are the look directions in the array's axes, if those are not the world's.
        """
        looks = self.look_directions() if looks is None else looks
        limits = self.search_deg, self.search_elevation_deg, self.nearest_m
        return skies_to_search(geometry, looks, *limits, acp)

    def hints_suffice(self, geometry: Geometry) -> bool:
        """Whether interferers are listed, and their azimuths are all that there is to know."""
        sky = self.skies(geometry)[0]
        is_plain = sky.elevations_deg == LEVEL and sky.nearest_m is None
        return is_plain and self.interferers_deg is not None

    def check_search(self, geometry: Geometry) -> None:
        """Raise `ValueError` if the array cannot search this scene."""
        points = self.skies(geometry)[0].size(geometry)
        if points * geometry.channels > MAX_SEARCH_VALUES:
            raise ValueError(
                f"scene: a search of {points} points on {geometry.channels} elements is over the "
                f"limit of {MAX_SEARCH_VALUES} values; narrow search_deg or "
                "search_elevation_deg, or raise nearest_m"
            )

    @field_validator("search_elevation_deg")
    @classmethod
    def _check_elevations(cls, span: tuple[float, float] | None) -> tuple[float, float] | None:
        if span is not None and span[0] > span[1]:
            raise ValueError("should be [lowest, highest]")
        return span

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

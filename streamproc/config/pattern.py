"""The config section for the elements' patterns."""

from typing import Annotated, Literal

from pydantic import Field

from streamproc.config.documents import AnyCase, RelativePath, Section

Polarisation = Literal["theta", "phi", "x", "y", "rhcp", "lhcp"]


class PatternConfig(Section):
    cosine_exponent: Annotated[float, Field(ge=0, le=50)] | None = None
    boresights: list[tuple[float, float, float]] | None = None
    files: list[RelativePath] | None = None
    polarisation: Annotated[Polarisation, AnyCase] | None = None
    phase_centre: Annotated[Literal["element", "origin"], AnyCase] | None = None

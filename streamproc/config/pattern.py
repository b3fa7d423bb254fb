"""The config section for the elements' patterns."""

import math
from os import PathLike
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from streamproc.config.documents import AnyCase, RelativePath, Section

Polarisation = Literal["theta", "phi", "x", "y", "rhcp", "lhcp"]
PhaseCentre = Literal["element", "origin"]


def _check_direction(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not 1e-100 < math.hypot(*vector) < 1e100:
        raise ValueError(f"should be a direction [x, y, z], not {list(vector)}")
    return vector


Direction = Annotated[tuple[float, float, float], AfterValidator(_check_direction)]
_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str | PathLike) else value)


class PatternConfig(Section):
    cosine_exponent: Annotated[float, Field(ge=0, le=50)] | None = None
    boresights: list[Direction] | None = None
    files: Annotated[list[RelativePath], Field(min_length=1), _OneOrMore] | None = None
    file_boresight: Direction | None = None
    polarisation: Annotated[Polarisation, AnyCase] | None = None
    phase_centre: Annotated[PhaseCentre, AnyCase] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.files is not None and self.cosine_exponent is not None:
            raise ValueError("give either files or cosine_exponent, not both")
        for key in ("file_boresight", "polarisation", "phase_centre"):
            if self.files is None and getattr(self, key) is not None:
                raise ValueError(f"{key} says how to read files, and there are none")
        return self

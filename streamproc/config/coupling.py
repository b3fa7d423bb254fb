"""The config section for the coupling table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
)

from streamproc.config.documents import AnyCase, Section, beside_document


class CouplingConfig(Section):
    table: str = "none"
    """"none", "builtin", or the absolute path of a table's index."""
    lookup: Annotated[Literal["nearest", "interpolate"], AnyCase] = "nearest"
    hysteresis: Annotated[float, Field(ge=0, lt=1)] = 0.2

    @field_validator("table")
    @classmethod
    def _resolve(cls, table: str, info: ValidationInfo) -> str:
        if not table.strip():
            raise ValueError('is empty; it should be "none", "builtin" or the path of a table')
        if table.lower() in ("none", "builtin"):
            return table.lower()
        return str(beside_document(Path(table), info))

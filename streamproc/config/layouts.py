"""The short ways to give `array.positions_m`: a regular shape, or a CSV file.

Each becomes plain positions as the config is read. docs/arrays.md describes them.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, ValidationInfo, model_validator

from streamproc.array.geometry import directions
from streamproc.arraytypes import Real
from streamproc.config.documents import AnyCase, Section, beside_document, validate
from streamproc.errors import InputError
from streamproc.text.spreadsheets import read_sheet
from streamproc.text.units import METRES

MAX_CHANNELS = 512
_ALSO_CALLED = {"x": ("east",), "y": ("north",), "z": ("up", "height")}

Count = Annotated[int, Field(ge=2, le=MAX_CHANNELS)]
Side = Annotated[int, Field(ge=1, le=MAX_CHANNELS)]


class Line(Section):
    """Along x, from −x to +x."""

    line: Count
    spacing_m: PositiveFloat

    def positions(self) -> Real:
        return np.outer(_centred(self.line), [self.spacing_m, 0.0])


class Circle(Section):
    """Level, with its first element on +y."""

    circle: Count
    radius_m: PositiveFloat | None = None
    spacing_m: PositiveFloat | None = None
    clockwise: bool = True

    def positions(self) -> Real:
        radius_m = self.radius_m or (self.spacing_m or 0) / (2 * np.sin(np.pi / self.circle))
        step_deg = (360 if self.clockwise else -360) / self.circle
        return radius_m * directions(step_deg * np.arange(self.circle)).T[:, :2]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (self.radius_m is None) == (self.spacing_m is None):
            raise ValueError("a circle takes either radius_m or spacing_m")
        return self


class Panel(Section):
    """[columns, rows], numbered along x, a row at a time from the lowest."""

    panel: tuple[Side, Side]
    spacing_m: Annotated[
        tuple[PositiveFloat, PositiveFloat],
        BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value, value)),
    ]
    facing: Annotated[Literal["forward", "up"], AnyCase] = "forward"

    def positions(self) -> Real:
        across, along = np.meshgrid(*map(_centred, self.panel))
        axes = np.eye(3)[[0, 2 if self.facing == "forward" else 1]]
        return np.asarray(np.c_[across.ravel(), along.ravel()] * self.spacing_m @ axes)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not 2 <= (count := self.panel[0] * self.panel[1]) <= MAX_CHANNELS:
            raise ValueError(f"a panel has 2 to {MAX_CHANNELS} elements, not {count}")
        return self


_SHAPES: dict[str, type[Line | Circle | Panel]] = {"line": Line, "circle": Circle, "panel": Panel}


def laid_out(value: Any, info: ValidationInfo) -> Any:
    """The positions that a table or a path stands for. Anything else is left as it is."""
    if isinstance(value, str | PathLike):
        return read_positions(beside_document(Path(value), info)).tolist()
    if not isinstance(value, Mapping):
        return value
    if len(named := [name for name in _SHAPES if name in value]) != 1:
        raise ValueError(
            "a shape has one of the keys line, circle and panel, as in "
            "{ line = 8, spacing_m = 0.06 }"
        )
    shape: Line | Circle | Panel = validate(_SHAPES[named[0]], value)
    return (shape.positions().round(12) + 0.0).tolist()  # no 1e-17, and no −0


def read_positions(path: Path) -> Real:
    """In metres, (elements, 3), from the columns x, y and z, and in the order of `element`."""
    sheet = read_sheet(path, *_names_of("x"), *_names_of("y"))
    if not 2 <= len(sheet) <= MAX_CHANNELS:
        raise InputError(f"{path}: an array has 2 to {MAX_CHANNELS} rows, not {len(sheet)}")
    columns = [sheet.find(*_names_of(axis), units=METRES) for axis in "xyz"]
    for axis, column in zip("xyz", columns, strict=True):
        # An axis may be left out, so one that is there under a stranger's name must not pass.
        alike = [c.title for c in sheet.columns if {axis, *_ALSO_CALLED[axis]} & {*c.words}]
        if column is None and alike:
            raise InputError(f"{path}: is {alike[0]!r} a position? Call it {axis}, or {axis} (mm)")
    given = [column for column in columns if column]
    bare = [column.title for column in given if column.unit is None]
    if bare and (units := {column.unit for column in given} - {None, "m"}):
        raise InputError(f"{path}: is column {bare[0]!r} in {units.pop()} too? Give its unit")
    zeros = np.zeros(len(sheet))
    positions = np.column_stack([column.numbers() if column else zeros for column in columns])
    if numbers := sheet.find("element", "antenna", "ant", "channel", "ch", "index"):
        return positions[numbers.order(len(positions), "element")]
    return positions


def _names_of(axis: str) -> list[str]:
    return [axis, f"{axis}_pos", f"pos_{axis}", f"{axis}_position", f"position_{axis}"]


def _centred(count: int) -> Real:
    return np.arange(count) - (count - 1) / 2

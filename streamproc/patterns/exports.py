"""What every solver's far-field file comes down to, and the rows of numbers that all use."""

import io
import re
from dataclasses import dataclass, field

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.errors import InputError


@dataclass(frozen=True, eq=False)
class Export:
    """One far field, row by row. θ runs from +z, and φ from +x towards +y."""

    frequency_hz: float | None
    theta_deg: Real
    phi_deg: Real
    e_theta: Complex
    e_phi: Complex
    axes: Real = field(default_factory=lambda: np.eye(3))
    """Its x, y and z axes, as columns, in the axes of the solver's model."""


def filled_lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip(" \t,;")]


def read_rows(lines: list[str], columns: int, count: int | None = None) -> Real:
    """The first `columns` numbers of each line. `count` is how many lines the header promised."""
    if count is not None and len(lines) != count:
        cause = "cut short" if len(lines) < count else "too long"
        raise InputError(f"{cause}: a table has {len(lines)} rows, and its header says {count}")
    if not lines:
        raise InputError("cut short: a table has no rows")
    cells = re.split(r"[\s;]+", lines[0].strip())
    has_decimal_commas = len(cells) >= columns and not any(cell.endswith(",") for cell in cells)
    marks = str.maketrans(',;"−', ".  -" if has_decimal_commas else "   -")
    text = "\n".join(lines).translate(marks)
    try:
        rows = np.loadtxt(io.StringIO(text), usecols=range(columns), ndmin=2, comments=None)
    except ValueError:
        raise InputError(_first_fault(text.split("\n"), columns)) from None
    if not np.isfinite(rows).all():
        raise InputError(f"row {np.isfinite(rows).all(1).argmin() + 1} has NaN or infinite values")
    return rows


def read_numbers(line: str, count: int) -> list[float]:
    """The first `count` numbers of a header's line."""
    try:
        values: list[float] = read_rows([line], count)[0].tolist()
    except InputError:
        raise InputError(f"cut short or damaged in its header, at {line.strip()!r:.60}") from None
    return values


def require_whole_ending(text: str) -> None:
    """A number that lost its last digits is still a number, but no longer spelt like the rest."""
    if text[-1:].isspace():
        return
    ends = [line.split()[-1] for line in filled_lines(text[-4000:])[-12:]]
    *others, last = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", end)) for end in ends)
    is_exponential = len(set(others)) == 1 and "e" in others[0].lower()
    if is_exponential and last != others[0] and others[0].startswith(last):
        raise InputError(f"cut short in the middle of its last number, {ends[-1]!r:.30}")


def from_pairs(rows: Real) -> tuple[Complex, Complex]:
    """Two components from the columns Re, Im, Re, Im."""
    return rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]


def from_polar(rows: Real) -> tuple[Complex, Complex]:
    """Two components from the columns size, degrees, size, degrees."""
    first, second = (rows[:, 0::2] * np.exp(1j * np.radians(rows[:, 1::2]))).T
    return first, second


def axes_from(x: Real, z: Real) -> Real:
    """The right-handed axes, as columns, with this z and about this x."""
    y = np.cross(z, x)
    if not np.linalg.norm(y) > 0:
        raise InputError("the axes in its header are parallel or zero")
    axes: Real = np.column_stack([np.cross(y, z), y, z])
    axes /= np.linalg.norm(axes, axis=0)
    return axes


def _first_fault(lines: list[str], columns: int) -> str:
    for number, line in enumerate(lines, start=1):
        try:
            np.array(line.split()[:columns], dtype=float).reshape(columns)
        except ValueError:
            cause = "cut short" if number == len(lines) else "damaged"
            return f"{cause}: row {number} should have {columns} numbers, not {line.strip()!r:.60}"
    return "damaged: a table has something other than numbers"

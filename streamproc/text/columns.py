"""One column of a CSV file, read as text or numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Indices, Real
from streamproc.errors import InputError
from streamproc.text.cells import Cells
from streamproc.text.numerals import Numerals, read_numerals
from streamproc.text.units import Units, read_title, words_of

Fits = Callable[[Real], bool]
"""Whether a column's numbers make sense. It helps to tell 1.200 from 1200."""

_LARGEST = 1e200
_FINE_UNITS = ("ns", "us", "ms", "um", "mm", "mil", "cdeg", "mrad")


@dataclass(frozen=True)
class Origin:
    """What a column needs to know of its file."""

    path: Path
    lines: Indices
    """Each row's line number."""
    decimal_marks: set[str]
    """Those shown by the numbers in the first rows of any column."""
    separator: str


@dataclass(frozen=True)
class Column:
    """Errors name the file, line, column and value."""

    origin: Origin = field(repr=False)
    title: str
    """The header as it was typed."""
    cells: Cells = field(repr=False)
    units: Units = field(default_factory=dict)
    unit: str | None = None
    """The one of `units` that the header names, if any."""

    @property
    def name(self) -> str:
        """The title in lower case, without punctuation or a unit: "r1" for "R 1 (mm)"."""
        return read_title(self.title).name

    @property
    def words(self) -> list[str]:
        """Those of the whole title."""
        return words_of(self.title)

    def with_units(self, units: Units) -> "Column":
        """This column, converting from the unit that ends its header or a cell."""
        unit = read_title(self.title).unit
        if unit is not None and unit not in units:
            raise self.fault(f"the unit should be one of {', '.join(units)}")
        return replace(self, units=units, unit=unit)

    def assuming(self, unit: str) -> "Column":
        """This column in `unit`, one of its `units`, unless its header names another."""
        return replace(self, unit=self.unit or unit)

    def texts(self) -> list[str]:
        """The cells as text, with `escape_cell` undone. Empty ones are allowed."""
        return [re.sub(r"^'(?=\s*[=+\-@])", "", cell) for cell in self.cells]

    def numbers(self, fits: Fits | None = None) -> Real:
        """Finite floats, (rows,)."""
        return self._finite(self.numerals(fits).values, _LARGEST)

    def integers(self) -> list[int]:
        """Exact whole numbers. A value converted from a larger unit is rounded."""
        numerals = self.numerals(exact=True)
        values = self._finite(numerals.values, 2.0**63)
        for row in np.flatnonzero(values % 1 * (not self.units)):
            raise self.error(row, "is not a whole number")
        assert numerals.exact is not None
        wholes: list[int] = numerals.exact.tolist()
        return wholes

    def order(self, count: int, noun: str) -> list[int]:
        """The row of each of `count` things, which are numbered from 0 or 1: "3", or "ch3"."""
        bare = Cells()
        bare.extend([re.sub(r"^[A-Za-z]+[ _#]?(?=\d+$)", "", cell) for cell in self.cells])
        numbers = replace(self, cells=bare).integers()
        first = int(count in numbers and 0 not in numbers)
        rows: dict[int, int] = {}
        for row, number in enumerate(numbers):
            if not first <= number < first + count:
                span = f"from 0 to {count - 1}, or from 1 to {count}"
                raise self.error(row, f"is not one of the {count} {noun}s; they run {span}")
            if rows.setdefault(number, row) != row:
                raise self.error(row, "is listed twice")
        for number in range(first, first + count):
            if number not in rows:
                raise InputError(f"{self.origin.path}: no row for {noun} {number}")
        return [rows[number] for number in sorted(rows)]

    def numerals(self, fits: Fits | None = None, exact: bool = False) -> Numerals:
        """Whatever numbers there are. Only an ambiguous or a rounded one is an error."""
        read = partial(read_numerals, self.cells, self.units, self.unit, exact=exact)
        found = read()
        doubtful = [mark for mark in ".," if ord(mark) in found.doubts]
        if thousands := [mark for mark in doubtful if self._groups_thousands(mark, found, fits)]:
            found = read(thousands=thousands)
        if exact and re.fullmatch(r"\d[.,]\d{1,5}E\+[1-9]\d", self.cells[0]):
            raise self.error(0, "was rounded by a spreadsheet; save it with all its digits")
        return found

    def error(self, row: int | np.integer, cause: str) -> InputError:
        """The error to raise about one cell; `cause` follows its value, as in "is negative"."""
        cell = self.cells[int(row)]
        value = f"{cell!r:.60}" if cell else "an empty cell"
        place = f"line {self.origin.lines[row]}, column {self.title!r:.60}"
        return InputError(f"{self.origin.path}: {place}: {value} {cause}")

    def fault(self, cause: str) -> InputError:
        """The error to raise about the column as a whole."""
        return InputError(f"{self.origin.path}: column {self.title!r:.60}: {cause}")

    def _finite(self, values: Real, limit: float) -> Real:
        for row in np.flatnonzero(~(np.abs(values) < limit)):
            raise self.error(row, "is not a number" if np.isnan(values[row]) else "is too large")
        return values

    def _groups_thousands(self, mark: str, found: Numerals, fits: Fits | None) -> bool:
        """What `mark` does in cells like 1.200, by the best evidence that there is."""
        if (mark in found.decimal_marks) != (mark in found.group_marks):
            return mark in found.group_marks
        shown = found.decimal_marks or self.origin.decimal_marks
        doubtful = found.doubts == ord(mark)
        # Are the whole numbers beside it nearer to 1200 than to 1.2? A logger's −999 is no guide.
        is_missing = np.isclose(found.values, -999 * self.units.get(self.unit or "", 1))
        wholes = np.abs(found.values[(found.places < 0) & ~is_missing])
        is_large = np.nanmax(wholes, initial=0) > 1000**0.5 * np.abs(found.values[doubtful]).min()
        is_decimal_unlikely = is_large or self.unit in _FINE_UNITS
        if fits is not None:
            usable = np.isfinite(found.values) & ~is_missing
            as_decimal = fits(found.values[usable])
            as_thousands = fits(np.where(doubtful, 1000 * found.values, found.values)[usable])
            if as_decimal != as_thousands and (as_decimal or is_large or mark not in shown):
                return as_thousands
        if shown == {mark} and not (fits and is_large):
            return False
        if shown and mark not in shown and is_decimal_unlikely:
            return True
        is_usual = mark == "." or self.origin.separator == ";"
        if (mark in shown or (is_usual and not shown)) and not is_decimal_unlikely:
            return False
        raise self.error(
            doubtful.argmax(),
            f"is ambiguous: {mark!r} may mark decimals or thousands; "
            "save the numbers with one decimal mark and no thousands separators",
        )

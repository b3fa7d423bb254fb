"""CSV as loggers and spreadsheets save it.

sheet = read_sheet(path, "channel")
channels = sheet.column("channel").integers()
lengths_m = sheet.column("length", "cable", units=METRES).numbers()  # from "Length [mm]"
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.text.decoding import read_text
from streamproc.text.numerals import decimal_marks, parse_numeral

Units = Mapping[str, float]
"""Lower-case unit names, and the factor that takes each to the unit the caller wants."""

METRES: Units = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5}
NANOSECONDS: Units = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}

_UNITS = (*METRES, *NANOSECONDS, "db", "deg", "rad")
_SEPARATORS = ",;\t| "
_MAX_TITLE_ROWS = 200
_BRACKETED_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^)\]]*)[)\]]|/\s*(\S+))")
_TRAILING_UNIT = re.compile(r"(.*[\d.])\s*([^\d\s.,]+)")

_Row = tuple[int, list[str]]


def escape_cell(text: str) -> str:
    """`text` for a CSV cell, so that a spreadsheet shows it and does not run it as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text


@dataclass(frozen=True)
class Column:
    """One column's cells. Errors name the file, line, column and value."""

    sheet: "Sheet" = field(repr=False)
    title: str
    """The header as it was typed."""
    cells: list[str] = field(repr=False)
    units: Units = field(default_factory=dict)
    unit: str | None = None
    """The one of `units` that the header names, if any."""

    @property
    def name(self) -> str:
        """The title in lower case, without punctuation or a bracketed unit: "r1" for "R 1 (mm)"."""
        return _split_title(self.title)[0].replace("_", "")

    @property
    def words(self) -> list[str]:
        return _key(self.title).split("_")

    def order(self, count: int, noun: str) -> list[int]:
        """The row of each of `count` things, which this column numbers from 0 or from 1."""
        return np.argsort(self.integers()).tolist()

    def with_units(self, units: Units) -> "Column":
        """This column, converting from the unit that ends its header or a cell."""
        name, unit = _split_title(self.title)
        if unit is not None and unit not in units:
            raise InputError(
                f"{self.sheet.path}: column {self.title!r}: the unit should be one of "
                f"{', '.join(units)}"
            )
        suffix = name.rpartition("_")[2] if "_" in name else None
        return replace(self, units=units, unit=unit or (suffix if suffix in units else None))

    def assuming(self, unit: str) -> "Column":
        """This column in `unit`, one of its `units`, unless its header names another."""
        return replace(self, unit=self.unit or unit)

    def texts(self) -> list[str]:
        """The cells as text, with `escape_cell` undone. Empty ones are allowed."""
        return [re.sub(r"^'(?=\s*[=+\-@])", "", cell) for cell in self.cells]

    def numbers(self) -> Real:
        """Finite floats, (rows,)."""
        return np.array([float(value) for value in self._decimals()])

    def integers(self) -> list[int]:
        """Exact whole numbers, however long. A value converted from a larger unit is rounded."""
        values = []
        for row, value in enumerate(self._decimals()):
            if value != value.to_integral_value() and not self.units:
                raise self.error(row, "is not a whole number")
            if re.fullmatch(r"\d[.,]\d{1,5}E\+[1-9]\d", self.cells[row]):
                raise self.error(row, "was rounded by a spreadsheet; save it with all its digits")
            values.append(round(value))
        return values

    def error(self, row: int, cause: str) -> InputError:
        """The error to raise about one cell; `cause` follows its value, as in "is negative"."""
        value = f"{self.cells[row]!r:.60}" if self.cells[row] else "an empty cell"
        place = f"line {self.sheet.lines[row]}, column {self.title!r}"
        return InputError(f"{self.sheet.path}: {place}: {value} {cause}")

    def _decimals(self) -> Iterator[Decimal]:
        marks = decimal_marks(self.cells) or self.sheet.decimal_marks
        factors = {unit: Decimal(str(factor)) for unit, factor in self.units.items()}
        for row, cell in enumerate(self.cells):
            unit = self.unit
            if factors and (match := _TRAILING_UNIT.fullmatch(cell)) and _key(match[2]) in factors:
                cell, unit = match[1], _key(match[2])
            try:
                value = parse_numeral(cell, marks)
            except ValueError as error:
                raise self.error(row, str(error)) from None
            yield value * factors[unit] if unit else value


@dataclass(frozen=True)
class Sheet:
    """The header and the rows under it, without empty rows and comments."""

    path: Path
    titles: list[str]
    rows: list[list[str]] = field(repr=False)
    lines: list[int] = field(repr=False)
    """Each row's line number in the file."""
    separator: str

    @property
    def columns(self) -> list[Column]:
        """Every column that has a title, left to right."""
        return [self._column(index) for index, title in enumerate(self.titles) if title]

    def find(self, *names: str, units: Units | None = None) -> Column | None:
        """The column with the first of `names` that is present.

        Case, spaces and punctuation do not count: "gain_db" finds "Gain (dB)". With `units`,
        "gain" finds it too, and its numbers are converted.
        """
        for name in names:
            found = [at for at, title in enumerate(self.titles) if _is_called(title, name, units)]
            if len(found) > 1:
                twins = " and ".join(repr(self.titles[at]) for at in found)
                raise InputError(f"{self.path}: columns {twins} both give {name}; keep one")
            if found:
                column = self._column(found[0])
                return column.with_units(units) if units else column
        return None

    def column(self, *names: str, units: Units | None = None) -> Column:
        """As `find`, but a missing column is an error."""
        column = self.find(*names, units=units)
        if column is None:
            present = ", ".join(filter(None, self.titles))
            raise InputError(f"{self.path}: no column {names[0]!r}; the header has {present:.200}")
        return column

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that the sheet's numbers show, or else that its separator implies."""
        shown = decimal_marks(cell for row in self.rows for cell in row)
        return shown or ({".", ","} if self.separator == ";" else set())

    def _column(self, index: int) -> Column:
        return Column(self, self.titles[index], [row[index] for row in self.rows])


def read_sheet(path: Path, *names: str) -> Sheet:
    """Read a CSV file whose header has a column called one of `names`, with or without a unit."""
    text = read_text(path, kind="CSV file")
    declared = re.match(r'\s*"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    headers = [
        (header, separator)
        for separator in (declared[1] if declared else _SEPARATORS)
        if (header := _find_header(_rows(path, text, separator), names))
    ]
    if not headers:
        raise InputError(f"{path}: found no header row with a column {names[0]!r}")
    # Spaces also stand within titles, so they separate only when nothing else does.
    (header_line, titles), separator = max(
        headers, key=lambda found: (_width(found[0]) > 1, found[1] != " ", _width(found[0]))
    )
    titles[0] = titles[0].lstrip("#% ")
    rows: list[list[str]] = []
    lines = []
    for line, cells in _rows(path, text, separator):
        comment = cells[0].startswith("#") and (cells[0][1:2] == " " or not any(cells[1:]))
        if line <= header_line or comment or cells == titles:
            continue
        if any(cells[len(titles) :]):
            raise InputError(
                f"{path}: line {line} has {len(cells)} cells under a header of {len(titles)}; "
                f"does a value hold an unquoted {separator!r}?"
            )
        cells += [""] * (len(titles) - len(cells))
        if not rows and (labelled := _with_units_row(titles, cells)):
            titles = labelled
        else:
            rows.append(cells)
            lines.append(line)
    if not rows:
        raise InputError(f"{path}: there are no rows under the header")
    return Sheet(path, titles, rows, lines, separator)


def _with_units_row(titles: list[str], cells: list[str]) -> list[str] | None:
    """The titles with their units, if `cells` is a row of units that agrees with them."""
    labelled, units = [], [_key(cell) for cell in cells]
    for title, unit in zip(titles, units, strict=False):
        name, given = _split_title(title)
        given = given or next((known for known in _UNITS if name.endswith(f"_{known}")), None)
        if unit and (unit not in _UNITS or given not in (None, unit)):
            return None
        labelled.append(f"{title} ({unit})" if unit and not given else title)
    return labelled if any(units) else None


def _rows(path: Path, text: str, separator: str) -> Iterator[_Row]:
    if separator == " ":
        text = re.sub(r"(?m)^[#%] +", "#", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip().strip("\ufeff\u200b") for cell in cells]
            if any(trimmed):
                yield reader.line_num, _rejoin_units(trimmed) if separator == " " else trimmed
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num} is not CSV: {error}") from None


def _rejoin_units(words: list[str]) -> list[str]:
    """Undo the split that a space as separator makes in "t (s)" or "t / s"."""
    cells = words[:1]
    for word in words[1:]:
        is_unit = re.fullmatch(r"\(.*\)|\[.*\]|/", word) or cells[-1].endswith(" /")
        if is_unit and cells[-1].lstrip("#")[:1].isalpha():
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _find_header(rows: Iterator[_Row], names: tuple[str, ...]) -> _Row | None:
    """The widest row that names a wanted column: a title above it may use the same word."""
    wanted = {_key(name).replace("_", "") for name in names}
    candidates = []
    for _, row in zip(range(_MAX_TITLE_ROWS), rows, strict=False):
        for cell in row[1]:
            key, name = _key(cell), _split_title(cell)[0]
            stem, _, suffix = key.rpartition("_")
            spellings = (key, name, stem if len(suffix) <= 3 else "")
            if wanted.intersection(spelling.replace("_", "") for spelling in spellings):
                candidates.append((not decimal_marks(row[1]), _width(row), -row[0], row))
                break
    return max(candidates)[-1] if candidates else None


def _width(row: _Row) -> int:
    return sum(map(bool, row[1]))


def _is_called(title: str, name: str, units: Units | None) -> bool:
    spellings = [_key(title)]
    if units:
        stem, _, suffix = spellings[0].rpartition("_")
        spellings += [_split_title(title)[0], stem if suffix in units else ""]
    return _key(name).replace("_", "") in (spelling.replace("_", "") for spelling in spellings)


def _split_title(title: str) -> tuple[str, str | None]:
    """("r1", "mm") from "R1 (mm)", "R1 [mm]" or "R1 / mm"."""
    match = _BRACKETED_UNIT.fullmatch(title)
    if match is None:
        return _key(title), None
    return _key(match[1]), _key(match[2] or match[3] or "") or None


def _key(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("°", " deg")
    return "_".join(re.findall(r"[^\W_]+", plain))

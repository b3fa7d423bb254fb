"""CSV as loggers and spreadsheets save it.

sheet = read_sheet(path, "channel")
channels = sheet.column("channel").integers()
lengths_m = sheet.column("length", "cable", units=METRES).numbers()  # from "Length [mm]"
"""

import csv
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamproc.errors import InputError
from streamproc.text.cells import Cells
from streamproc.text.columns import Column, Origin
from streamproc.text.decoding import read_text
from streamproc.text.numerals import read_numerals
from streamproc.text.rows import Header, find_header, reader_of, tidied
from streamproc.text.units import KNOWN_UNITS, Units, read_title, unit_name, words_of

MAX_BYTES = 500_000_000
MAX_LINES = 10_000_000
MAX_COLUMNS = 16384
MAX_CELLS = 100_000_000

_BATCH_CELLS = 2**17
_SAMPLE_CELLS = 50_000
_NO_VALUE = {"nan", "na", "n_a", "null", "none", "nil", "inf", "err", "error"}


def escape_cell(text: str) -> str:
    """`text` for a CSV cell, so that a spreadsheet shows it and does not run it as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text


@dataclass(frozen=True)
class Sheet:
    """The rows under the header, without empty rows and comments."""

    path: Path
    columns: list[Column]
    """Every column that has a title, left to right."""
    misfits: int
    """How many rows were left out for having too many cells."""
    first_misfit: InputError | None
    loose_end: Column | None
    """Where the last row stops, if it has no line end or is short, and so may have been cut."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def find(self, *names: str, units: Units | None = None) -> Column | None:
        """The column with the first of `names` that is present.

        Case, spaces and punctuation do not count: "gain_db" finds "Gain (dB)". With `units`,
        "gain" finds it too, and its numbers are converted.
        """
        spellings = [{"".join(c.words), c.name if units else None} for c in self.columns]
        for name in names:
            key = "".join(words_of(name))
            found = [c for c, known in zip(self.columns, spellings, strict=True) if key in known]
            if len(found) > 1:
                twins = " and ".join(f"{column.title!r:.60}" for column in found[:3])
                raise InputError(f"{self.path}: columns {twins} both give {name}; keep one")
            if found:
                return found[0].with_units(units) if units else found[0]
        return None

    def column(self, *names: str, units: Units | None = None) -> Column:
        """As `find`, but a missing column is an error."""
        column = self.find(*names, units=units)
        if column is None:
            raise self.lacks(names[0])
        return column

    def lacks(self, name: str) -> InputError:
        present = ", ".join(column.title for column in self.columns)
        return InputError(f"{self.path}: no column {name!r}; the header has {present:.200}")


def read_sheet(path: Path, *names: str, skip_misfits: bool = False) -> Sheet:
    """Read a CSV file whose header has a column called one of `names`, with or without a unit."""
    text = read_text(path, MAX_BYTES, "CSV file").rstrip("\0")
    try:
        if (lines := text.count("\n")) > MAX_LINES:
            raise InputError(f"over {MAX_LINES:,} lines, the limit for a CSV file")
        header = find_header(text, names)
        if len(header.titles) > MAX_COLUMNS or len(header.titles) * lines > MAX_CELLS:
            raise InputError(f"over {MAX_COLUMNS} columns or {MAX_CELLS:,} cells, the limits")
        body = _Body(text, header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    misfit = InputError(f"{path}: {body.first_misfit}") if body.misfits else None
    if misfit and not (skip_misfits and body.lines):
        raise misfit
    if not body.lines:
        raise InputError(f"{path}: there are no rows under the header")
    origin = Origin(path, np.asarray(body.lines), _decimal_marks(body.cells), header.separator)
    columns = [Column(origin, *pair) for pair in zip(body.titles, body.cells, strict=True)]
    loose_end = None if body.loose_end is None else columns[body.loose_end]
    return Sheet(path, [c for c in columns if c.title], body.misfits, misfit, loose_end)


def _decimal_marks(columns: list[Cells]) -> set[str]:
    sample = Cells()
    sample.extend([cell for cells in columns for cell in cells.head(_SAMPLE_CELLS // len(columns))])
    return read_numerals(sample).decimal_marks


class _Body:
    """What is under the header, by columns."""

    def __init__(self, text: str, header: Header) -> None:
        self.titles = header.titles
        self.cells = [Cells() for _ in header.titles]
        self.lines = array("i")
        self.misfits, self.first_misfit = 0, ""
        self._header, self._units_row = header, header.titles
        self._short_rows, self._last_short = 0, (0, 0)
        reader = reader_of(text, header.separator)
        try:
            self._gather(reader)
        except csv.Error:
            raise InputError(f'line {reader.line_num}: a cell is too long; is a " open?') from None
        if header.separator == " " and self._short_rows == len(self.lines) > 0:
            raise InputError("spaces separate the cells, but stand in the titles too; use commas")
        last = self.lines[-1] if self.lines else -1
        is_open = last == reader.line_num and not text.endswith("\n")
        self.loose_end = len(self.titles) - 1 if is_open else None
        if self._last_short[0] == last:
            self.loose_end = self._last_short[1] - 1

    def _gather(self, reader: "csv.Reader") -> None:
        for _ in reader:
            if reader.line_num >= self._header.line:
                break
        width, lines = len(self.titles), self.lines
        key = next(at for at, title in enumerate(self.titles) if title)
        unusual = {"", "#", "\ufeff", "\u200b", self.titles[key][:1]}
        batch: list[str] = []
        for cells in reader:
            # This runs millions of times, so only a row that looks unusual gets a closer look.
            if len(cells) != width or cells[key].strip()[:1] in unusual or not lines:
                cells = self._examine(tidied(cells, self._header.separator), reader.line_num)
                if not cells:
                    continue
            batch += cells
            lines.append(reader.line_num)
            if len(batch) > _BATCH_CELLS:
                self._store(batch)
        self._store(batch)

    def _store(self, batch: list[str]) -> None:
        width = len(self.cells)
        if "\n" in "".join(batch):
            for at, cell in enumerate(batch):
                if "\n" in cell and cell.count(self._header.separator) >= width - 1 > 0:
                    self._refuse_swallowed_rows(cell, self.lines[(at - len(batch)) // width])
        for at, cells in enumerate(self.cells):
            cells.extend(batch[at::width])
        batch.clear()

    def _refuse_swallowed_rows(self, cell: str, last_line: int) -> None:
        separator = re.escape(self._header.separator)
        if re.search(rf"\n[^\n]*\d{separator} *[+-]?\d", cell[:10_000]):
            line = last_line - cell.rstrip("\n").count("\n")
            raise InputError(f'line {line}: a " is not closed, so it takes in the rows after it')

    def _examine(self, cells: list[str], line: int) -> list[str]:
        """The row's cells, as many as the header's; none if it holds no data."""
        width = len(self.titles)
        if not any(cells) or cells in (self._header.titles, self._units_row):
            return []
        if cells[0].startswith("#") and (cells[0][1:2] == " " or not any(cells[1:])):
            return []
        if any(cells[width:]):
            self.misfits += 1
            self.first_misfit = self.first_misfit or (
                f"line {line} has {len(cells)} cells under a header of {width}; "
                f"does a value hold an unquoted {self._header.separator!r}?"
            )
            return []
        padded = cells[:width] + [""] * (width - len(cells))
        if not self.lines and self._take_units(padded, line):
            self._units_row = cells
            return []
        if len(cells) < width:
            self._short_rows, self._last_short = self._short_rows + 1, (line, len(cells))
        elif not any(cell[-1:].isdigit() for cell in cells if cell not in self._header.titles):
            self._refuse_second_header(cells, line)
        return padded

    def _take_units(self, cells: list[str], line: int) -> bool:
        """Add the units to the titles, if `cells` is a row of them."""
        units = [unit_name(cell) for cell in cells]
        has_digits = any(re.match(r"\W*\d", cell) and "/" not in cell[1:2] for cell in cells)
        is_full = all(unit and unit not in _NO_VALUE for unit in units) and len(units) > 1
        if has_digits or not (KNOWN_UNITS.intersection(units) or is_full):
            return False
        titles = []
        for title, cell, unit in zip(self.titles, cells, units, strict=True):
            given = read_title(title).unit
            if unit in KNOWN_UNITS and given not in (None, unit):
                raise InputError(f"line {line} gives {cell!r:.20} as the unit of {title!r:.60}")
            is_new = title and unit and not given and unit not in _NO_VALUE
            titles.append(f"{title} ({cell.strip('()[]')})" if is_new else title)
        self.titles = titles
        return True

    def _refuse_second_header(self, cells: list[str], line: int) -> None:
        titles, again = ([read_title(text) for text in row] for row in (self._header.titles, cells))
        names = {title.name for title in titles} - {""}
        if again != titles and sum(title.name in names for title in again) > 1:
            raise InputError(f"line {line} is another header, unlike the first; split the file")

"""The rows under a CSV file's header, sorted into columns."""

import csv
import re
from array import array

import numpy as np

from streamproc.errors import InputError
from streamproc.text.cells import Cells, forms_in
from streamproc.text.rows import Header, pieces_of, reader_of, tidied
from streamproc.text.units import KNOWN_UNITS, read_title, unit_name

_NO_VALUE = {"nan", "na", "n_a", "null", "none", "nil", "inf", "err", "error"}


class Body:
    """Leaves out empty rows, comments and repeats of the header. Raises `InputError`."""

    def __init__(self, text: str, header: Header) -> None:
        self.titles = header.titles
        """With any units from a row under them."""
        self.cells = [Cells() for _ in header.titles]
        self.lines = array("i")
        self.misfits, self.first_misfit = 0, ""
        self._header, self._units_row = header, header.titles
        self._short_rows, self._last_short = 0, (0, 0)
        separator = re.escape(header.separator)
        cell = rf'(?:"[^"{separator}]*+"|[^"{separator}]*+)'
        # No comment, header or row of units has a cell that begins with a number.
        self._data = re.compile(rf'(?!\W*#)(?:.*?{separator})??[ "]*[+-]?\d')
        self._plain = re.compile(rf"{cell}(?:{separator}{cell}){{{len(self.cells) - 1}}}")

        line = 0
        for piece in pieces_of(text):
            if not (self.lines and self._take_whole(piece.removesuffix("\n"), line)):
                self._take_by_rows(piece, line)
            line += piece.count("\n")
        if header.separator == " " and self._short_rows == len(self.lines) > 0:
            raise InputError("spaces separate the cells, but stand in the titles too; use commas")
        last = self.lines[-1] if self.lines else -1
        self.loose_end = len(self.titles) - 1 if last > line else None
        """The column where the last row stops, if it has no line end or is short."""
        if self._last_short[0] == last:
            self.loose_end = self._last_short[1] - 1

    def _take_whole(self, piece: str, before: int) -> bool:
        """The quick way, if every line is a row of data and no quotes hold a separator."""
        separator = self._header.separator
        forms, kinds = forms_in(piece.encode(), b"\n")
        distinct = map(bytes.decode, forms)
        if separator == " " or not all(
            self._data.match(form) and self._plain.fullmatch(form) for form in distinct
        ):
            return False
        self.lines.frombytes((before + 1 + np.arange(len(kinds), dtype=np.intc)).tobytes())
        self._store(piece.replace('"', "").replace("\n", separator).split(separator))
        return True

    def _take_by_rows(self, piece: str, before: int) -> None:
        separator, width = self._header.separator, len(self.cells)
        reader, batch = reader_of(piece, separator), []
        try:
            for cells in reader:
                if (line := before + reader.line_num) <= self._header.line:
                    continue
                joined = separator.join(cells)
                if "\n" in joined:
                    self._refuse_swallowed_rows(cells, line)
                if len(cells) != width or not (self.lines and self._data.match(joined)):
                    cells = self._examine(tidied(cells, separator), line)
                if cells:
                    batch += cells
                    self.lines.append(line)
        except csv.Error:
            line = before + reader.line_num
            raise InputError(f'line {line}: a cell is too long; is a " not closed?') from None
        self._store(batch)

    def _store(self, batch: list[str]) -> None:
        for at, cells in enumerate(self.cells):
            cells.extend(batch[at :: len(self.cells)])

    def _refuse_swallowed_rows(self, cells: list[str], last_line: int) -> None:
        for cell in cells:
            later = cell.rstrip("\n").split("\n")[1:]
            if any(
                self._data.match(text) and text.count(self._header.separator) >= len(self.cells) - 1
                for text in later[:3]
            ):
                line = last_line - len(later)
                raise InputError(f'line {line}: a " is not closed, so it takes in the next rows')

    def _examine(self, cells: list[str], line: int) -> list[str]:
        """The row's cells, as many as the header's; none if it holds no data."""
        width = len(self.titles)
        is_blank = not re.search(r"\w", "".join(cells))  # or only a rule of dashes
        if is_blank or cells in (self._header.titles, self._units_row):
            return []
        if cells[0].startswith("#") and (cells[0][1:2] == " " or not any(cells[1:])):
            return []
        if any(cells[width:]):
            self.misfits += 1
            self.first_misfit = self.first_misfit or (
                f"line {line}: {len(cells)} cells under a header of {width}; "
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

"""CSV as loggers and spreadsheets save it.

sheet = read_sheet(path, "channel")
channels = sheet.column("channel").integers()
lengths_m = sheet.column("length", "cable", units=METRES).numbers()  # from "Length [mm]"
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamproc.errors import InputError
from streamproc.text.body import Body
from streamproc.text.cells import Cells
from streamproc.text.columns import Column, Origin
from streamproc.text.decoding import read_text
from streamproc.text.numerals import read_numerals
from streamproc.text.rows import find_header
from streamproc.text.units import Units, words_of

MAX_BYTES = 500_000_000
MAX_LINES = 10_000_000
MAX_COLUMNS = 16384
MAX_CELLS = 100_000_000

_SAMPLE_CELLS = 50_000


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
        body = Body(text, header)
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

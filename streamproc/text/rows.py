"""Cutting CSV text into rows, and finding its separator and header."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamproc.errors import InputError
from streamproc.text.cells import trimmed
from streamproc.text.units import read_title, words_of

_SEPARATORS = ",;\t| "
_MAX_TITLE_ROWS, _MAX_TITLE_CHARACTERS = 200, 2**19
_PIECE_CHARACTERS = 2**18


class Header(NamedTuple):
    line: int
    titles: list[str]
    separator: str


def pieces_of(text: str) -> Iterator[str]:
    """Runs of whole rows, so that a long file is never held as millions of objects."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        is_in_quotes = text.count('"', start, end) % 2
        if is_in_quotes and (quote := text.find('"', end, end + _PIECE_CHARACTERS)) >= 0:
            end = text.find("\n", quote) + 1 or len(text)
        yield text[start:end]
        start = end


def reader_of(text: str, separator: str) -> Any:
    """A `csv.reader`."""
    if separator == " ":
        text = re.sub(r"(?m)^[#%] +", "#", "\n".join(map(str.strip, text.split("\n"))))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def tidied(cells: list[str], separator: str) -> list[str]:
    """Without spaces around them. Where spaces separate, "t (s)" and "t / s" are whole again."""
    words = [trimmed(cell) for cell in cells]
    if separator != " ":
        return words
    cells = words[:1]
    for word in words[1:]:
        is_unit = re.fullmatch(r"\(.*\)|\[.*\]|/", word) or cells[-1].endswith(" /")
        if is_unit and cells[-1].lstrip("#")[:1].isalpha():
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def find_header(text: str, names: tuple[str, ...]) -> Header:
    """The row with a column called one of `names`, with or without a unit."""
    head = text[:_MAX_TITLE_CHARACTERS]
    declared = re.match(r'\s*"?sep=(.)"?[,;\t]*\n', head, re.IGNORECASE)
    headers = [
        header
        for separator in (declared[1] if declared else _SEPARATORS)
        if (header := _likeliest(head, separator, names))
    ]
    if not headers:
        raise InputError(f"found no header row with a column {names[0]!r}")
    # Spaces also stand within titles, so they separate only when nothing else does.
    header = max(headers, key=lambda h: (_width(h) > 1, h.separator != " ", _width(h)))
    header.titles[0] = header.titles[0].lstrip("#% ")
    return header


def _likeliest(text: str, separator: str, names: tuple[str, ...]) -> Header | None:
    """The widest row that names a wanted column: a title above it may use the same word."""
    wanted = {"".join(words_of(name)) for name in names}
    reader, candidates = reader_of(text, separator), []
    rows = (tidied(cells, separator) for cells in reader)
    try:
        for cells in itertools.islice(filter(any, rows), _MAX_TITLE_ROWS):
            if any(wanted & _spellings(cell) for cell in set(cells) if len(cell) < 200):
                header = Header(reader.line_num, cells, separator)
                has_numbers = any(re.fullmatch(r"[+-]?\d*[.,]\d+", cell) for cell in cells)
                candidates.append((not has_numbers, _width(header), -header.line, header))
    except csv.Error:  # a cell of over 128 kB, so this is not the separator, or not CSV
        pass
    return max(candidates)[-1] if candidates else None


def _spellings(cell: str) -> set[str]:
    if not re.search(r"[^\W\d_]", cell):
        return set()
    *stem, last = words_of(cell) or [""]
    # An unknown unit should get its own message, later.
    return {"".join([*stem, last]), read_title(cell).name, "".join(stem) * (len(last) <= 3)}


def _width(header: Header) -> int:
    return sum(map(bool, header.titles))

"""A column of text that may be millions of cells long.

A log writes its numbers and dates in very few ways. So cells are grouped by their form, which is
their text with every digit made 0. Python then looks at each form once, and numpy at the digits.
"""

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Indices

Digits = NDArray[np.uint8]
"""The digits of cells of one form, (cells, digits)."""
Meaning = TypeVar("Meaning")

_BREAK = "\r"  # `read_text` leaves none
_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_LONGEST_FORM = 120
_FULL_WIDTH_OR_DIGIT = re.compile(r"[\uff01-\uff5e]|[^\D0-9]")


def trimmed(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")


def value_of(digits: Digits) -> NDArray[np.int64]:
    """The number that each row spells, from up to 18 digits; 0 from none."""
    value = np.zeros(len(digits), np.int64)
    for place in digits.T:
        value *= 10
        value += place
    return value


def forms_in(text: bytes, end: bytes) -> tuple[list[bytes], Indices]:
    """The distinct forms of the parts of `text` between each `end`, and which each part has."""
    masked, count = text.translate(_TO_ZEROS), text.count(end) + 1
    first = masked.partition(end)[0] + end
    if len(first) * count == len(masked) + 1 and first * count == masked + end:
        return [first[:-1]], np.zeros(count, np.intp)
    numbers: dict[bytes, int] = defaultdict(itertools.count().__next__)
    kinds = np.fromiter(map(numbers.__getitem__, masked.split(end)), np.intp, count)
    return list(numbers), kinds


class Cells:
    """Takes about as much memory as the text does."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._starts = [0]

    def extend(self, cells: list[str]) -> None:
        if cells:
            self._pieces.append(_BREAK.join(cells))
            self._starts.append(len(self) + len(cells))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return (trimmed(cell) for piece in self._pieces for cell in piece.split(_BREAK))

    def __getitem__(self, row: int) -> str:
        """Slow: for one cell at a time, iterate."""
        row = range(len(self))[row]
        piece = bisect.bisect_right(self._starts, row) - 1
        return trimmed(self._pieces[piece].split(_BREAK)[row - self._starts[piece]])

    def head(self, count: int) -> "Cells":
        head = Cells()
        head.extend(list(itertools.islice(self, count)))
        return head

    def by_form(
        self, understand: Callable[[str], Meaning | None]
    ) -> Iterator[tuple[Meaning, Indices, Digits]]:
        """Groups of cells whose form has a meaning: that meaning, their rows and their digits."""
        for start, piece in zip(self._starts, self._pieces, strict=False):
            if not piece.isascii():
                piece = _FULL_WIDTH_OR_DIGIT.sub(_as_ascii, piece)
            raw = piece.encode()
            forms, kinds = forms_in(raw, _BREAK.encode())
            counts = np.array([form.count(b"0") for form in forms])[kinds]
            firsts = np.cumsum(counts) - counts
            digits = np.frombuffer(raw.translate(None, _NOT_DIGITS), np.uint8) - np.uint8(ord("0"))
            order = np.argsort(kinds, kind="stable")
            bounds = itertools.pairwise([0, *np.cumsum(np.bincount(kinds)).tolist()])
            for form, (first, end) in zip(forms, bounds, strict=True):
                text = trimmed(form.decode())
                if len(text) <= _LONGEST_FORM and (meaning := understand(text)) is not None:
                    rows = order[first:end]
                    places = firsts[rows] + np.arange(text.count("0"))[:, None]
                    yield meaning, start + rows, digits[places].T


def _as_ascii(found: re.Match[str]) -> str:
    return str(int(found[0])) if found[0].isdigit() else chr(ord(found[0]) - 0xFEE0)

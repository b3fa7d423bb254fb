"""The network data of a Touchstone file, cut into one record for each frequency.

A table of sweeps holds millions of numbers, and two records a file are needed. So the words are
only counted, by numpy, and the rest stay text.
"""

import numpy as np

from streamproc.arraytypes import Indices, Real
from streamproc.errors import InputError

_PLAIN_CHARACTERS = b"0123456789+-.e \t\n"
_NOISE_COLUMNS = 5


def numbers_in(content: str, line: int) -> list[str]:
    """The words of `content`, which must all be numbers."""
    # Analysers set to some languages write decimal commas.
    values = content.replace(",", ".").split()
    for value in values:
        try:
            float(value)
        except ValueError:
            cause = "truncated, or not Touchstone"
            raise InputError(f"line {line}: {value!r:.40} is not a number: {cause}") from None
    return values


class Sweep:
    """Records of a frequency and then `size` numbers, each starting on a new line.

    `data` is the file in lower case with all but the network data blanked, line for line.
    """

    def __init__(self, data: str, ports: int, size: int) -> None:
        self._data = data.replace(",", ".")
        if self._data.encode().translate(None, _PLAIN_CHARACTERS):  # a stray word, or only a NaN
            lines = enumerate(self._data.split("\n"), 1)
            self._data = "\n".join(" ".join(numbers_in(text, line)) for line, text in lines)
        self._ports, self._width = ports, size + 1

        characters = np.frombuffer(f"\n{self._data}\n".encode("ascii", "replace"), np.uint8)
        blank = characters <= ord(" ")
        self._word_starts = np.flatnonzero(blank[:-1] > blank[1:])
        self._line_starts = np.flatnonzero(characters == ord("\n"))
        # How many words come before each line, and lastly how many there are.
        self._words_before = np.searchsorted(self._word_starts, self._line_starts)
        if ports == 2:
            self._drop_noise_data()
        self._check_layout()
        firsts = range(0, self._words_before[-1], self._width)
        self.frequencies: Real = np.array([float(self._word(first)) for first in firsts])
        """In the file's own unit."""

    def record(self, point: int) -> list[str]:
        """The frequency and numbers of one point of the sweep."""
        bounds = np.array([point, point + 1]) * self._width
        first, end = np.searchsorted(self._words_before, bounds).tolist()
        return [number for line in range(first, end) for number in self._line(line)]

    def _line(self, line: int) -> list[str]:
        return numbers_in(self._data[slice(*self._line_starts[line : line + 2])], line + 1)

    def _word(self, word: int) -> str:
        line = int(np.searchsorted(self._words_before, word, "right")) - 1
        return self._line(line)[word - int(self._words_before[line])]

    def _lines(self) -> tuple[Indices, Indices]:
        """For each line, how far into a record it starts, and how many words it has."""
        return self._words_before[:-1] % self._width, np.diff(self._words_before)

    def _drop_noise_data(self) -> None:
        """Version 1 marks a two-port's noise data only by a frequency that does not rise."""
        offsets, counts = self._lines()
        for line in np.flatnonzero((offsets == 0) & (counts == _NOISE_COLUMNS)):
            word = int(self._words_before[line])
            if word and float(self._word(word)) <= float(self._word(word - self._width)):
                self._words_before = self._words_before[: line + 1]
                return

    def _check_layout(self) -> None:
        offsets, counts = self._lines()
        size, last = self._width - 1, int(np.flatnonzero(counts)[-1])
        self._line(last)  # where a cut leaves half a number
        # Numbers come in pairs, so a line with an odd count starts with a frequency.
        misfits = (counts % 2 == 1) & (offsets % 2 == 1)
        misfits[last] = False
        misfits |= offsets + counts > self._width
        if misfits.any():
            raise InputError(
                f"line {misfits.argmax() + 1}: the data does not fit {self._ports} ports "
                f"({size} numbers a frequency): the port count is wrong, or numbers are missing"
            )
        if left_over := self._words_before[-1] % self._width:
            raise InputError(
                f"truncated: the last frequency has {left_over - 1} of the {size} numbers "
                f"that {self._ports} ports need"
            )

"""NEC: the radiation patterns in a run's output."""

import itertools
import re

from streamproc.errors import InputError
from streamproc.patterns.exports import Export, filled_lines, from_polar, read_rows

_FLAGS = re.IGNORECASE | re.MULTILINE
OUTPUT = re.compile(r"NUMERICAL ELECTROMAGNETICS CODE|- RADIATION PATTERNS -", _FLAGS)
_LANDMARK = re.compile(
    r"FREQUENCY *[:=] *(?P<mhz>\d+\.?\d*(?:E[-+]?\d+)?) *MHZ"
    r"|CARD NO\W+\d+ +RP +\d+ +(?P<thetas>\d{1,9}) +(?P<phis>\d{1,9})"
    r"|(?P<table>- RADIATION PATTERNS -)",
    _FLAGS,
)
_ROW = re.compile(r"\s*-?\d*\.\d")
# Columns have fixed widths, so a wide number can touch the one before.
_NUMBER = re.compile(r"-?\d*\.\d+(?:E[-+]\d+)?|nan|inf", _FLAGS)


def read_output(text: str) -> list[Export]:
    landmarks, exports = list(_LANDMARK.finditer(text)), []
    frequency_hz, requested = None, 0
    ends = [mark.start() for mark in landmarks[1:]] + [len(text)]
    for mark, end in zip(landmarks, ends, strict=False):
        if mark["mhz"]:
            frequency_hz = float(mark["mhz"]) * 1e6
        elif mark["thetas"]:
            requested = int(mark["thetas"]) * int(mark["phis"])
        else:
            lines = filled_lines(text[mark.end() : end])
            lines = list(itertools.dropwhile(lambda line: not _ROW.match(line), lines))
            table = [_NUMBER.findall(line) for line in itertools.takewhile(_ROW.match, lines)]
            # Rows below a ground are left out, so the count tells only where the file stops.
            is_cut = end == len(text) and len(table) == len(lines) and len(table) < requested
            if is_cut or any(len(row) != 11 for row in table):
                raise InputError("cut short or damaged in a table of radiation patterns")
            rows = read_rows([" ".join(row[:2] + row[-4:]) for row in table], 6)
            exports.append(Export(frequency_hz, rows[:, 0], rows[:, 1], *from_polar(rows[:, 2:])))
    if not exports:
        raise InputError("it has no radiation pattern; it is cut short, or the run had no RP card")
    return exports

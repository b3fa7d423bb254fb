"""FEKO: far fields in .ffe."""

import re

import numpy as np

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.patterns.exports import (
    Export,
    axes_from,
    filled_lines,
    from_pairs,
    read_numbers,
    read_rows,
)

FFE = re.compile(r"^\W*## *File Type: *Far ?field", re.IGNORECASE | re.MULTILINE)
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def read_ffe(text: str) -> list[Export]:
    """Each block is some lines of `#Key: value`, a line of quoted column names, and its rows."""
    blocks: list[tuple[list[str], list[str]]] = []
    for line in filled_lines(re.sub(r"(\*\*|##).*", "", text)):
        is_header = line.lstrip().startswith("#")
        if is_header and (not blocks or blocks[-1][1]):
            blocks.append(([], []))
        if blocks:
            blocks[-1][0 if is_header else 1].append(line)
    if not blocks or not blocks[-1][1]:
        raise InputError("cut short in a header")
    return [_read_block("\n".join(header).lower(), lines) for header, lines in blocks]


def _read_block(header: str, lines: list[str]) -> Export:
    keys = dict(re.findall(r"# *(.*?) *:[ \t]*(.*)", header))
    names = re.findall(r'"(.*?)"', header)
    needed = "frequency", "no. of theta samples", "no. of phi samples"
    if not (set(_COLUMNS) <= set(names) and set(needed) <= keys.keys()):
        raise InputError(
            "a block lacks its frequency, or Etheta and Ephi on a grid of theta and phi; "
            "export the far field in spherical coordinates"
        )
    frequency_hz, thetas, phis = (read_numbers(keys[key], 1)[0] for key in needed)
    columns = [names.index(name) for name in _COLUMNS]
    rows = read_rows(lines, max(columns) + 1, int(thetas) * int(phis))[:, columns]
    u = _vector(keys.get("u-vector", "1 0 0"))
    axes = axes_from(u, np.cross(u, _vector(keys.get("v-vector", "0 1 0"))))
    return Export(frequency_hz, rows[:, 0], rows[:, 1], *from_pairs(rows[:, 2:]), axes)


def _vector(text: str) -> Real:
    return np.array(read_numbers(text.strip("() "), 3))

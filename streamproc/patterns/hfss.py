"""HFSS: far fields in .ffd, and exportelement.txt, which lists an array's."""

import re

import numpy as np

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.patterns.exports import Export, filled_lines, from_pairs, read_numbers, read_rows

LISTING = re.compile(r"\A\s*Source Name\W+File Name", re.IGNORECASE)
_FREQUENCY = re.compile(r"^[ \t]*frequency[ \t,;]+(.*)$", re.IGNORECASE | re.MULTILINE)


def read_ffd(text: str) -> list[Export]:
    """Two lines of start, stop and count; then rows without angles, in which φ runs fastest."""
    head, *blocks = _FREQUENCY.split(text)
    lines = filled_lines(head)
    if len(lines) < 3:
        raise InputError("cut short in its header")
    theta, phi = (read_numbers(line, 3) for line in lines[:2])
    counts = int(theta[2]), int(phi[2])
    tables: list[tuple[float | None, list[str]]] = [(None, lines[2:])]
    if stated := re.match(r"\s*frequencies[\s,;]+(\d{1,9})", lines[2], re.IGNORECASE):
        if len(blocks) < 2 * max(int(stated[1]), 1):
            raise InputError(f"cut short: it has {len(blocks) // 2} of {stated[1]} frequencies")
        pairs = zip(blocks[0::2], blocks[1::2], strict=True)
        tables = [(read_numbers(value, 1)[0], filled_lines(rows)) for value, rows in pairs]
    if min(counts) < 1:
        raise InputError(f"its header gives {counts[0]} by {counts[1]} directions")
    fields = [from_pairs(read_rows(rows, 4, counts[0] * counts[1])) for _, rows in tables]
    theta_deg = np.repeat(np.linspace(theta[0], theta[1], counts[0]), counts[1])
    phi_deg = np.tile(np.linspace(phi[0], phi[1], counts[1]), counts[0])
    return [Export(f, theta_deg, phi_deg, *e) for (f, _), e in zip(tables, fields, strict=True)]


def read_listing(text: str) -> tuple[list[str], Real]:
    """The elements' files in their order, and their positions in metres, (elements, 3)."""
    rows = [line.split() for line in filled_lines(text)[1:]]
    for number, row in enumerate(rows, start=1):
        if len(row) < 5:
            raise InputError(f"cut short: row {number} should have a source, a file, X, Y and Z")
    names = [row[-4] if row[-4].lower().endswith(".ffd") else f"{row[-4]}.ffd" for row in rows]
    return names, read_rows([" ".join(row[-3:]) for row in rows], 3)

"""CST: far-field sources in .ffs, and the ASCII export of a far-field plot."""

import re

import numpy as np

from streamproc.errors import InputError
from streamproc.patterns.exports import (
    Export,
    axes_from,
    filled_lines,
    from_pairs,
    from_polar,
    read_numbers,
    read_rows,
)

FFS = re.compile(r"^\W*// *CST Farfield Source", re.IGNORECASE | re.MULTILINE)
ASCII = re.compile(r"^.{0,80}Abs *\(.{0,80}Phase *\(.*$", re.IGNORECASE | re.MULTILINE)

# Elevation and azimuth (Ludwig 2) are spherical angles about +y, with azimuth from +z towards +x.
_ABOUT_Y = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])


def read_ffs(text: str) -> list[Export]:
    """Each comment line is followed by its values. φ is the first column."""
    _, *parts = re.split(r"^[ \t]*//(.*)$", text, flags=re.MULTILINE)
    sections = list(zip(parts[0::2], parts[1::2], strict=True))

    def under(title: str) -> list[list[str]]:
        return [filled_lines(body) for name, body in sections if re.search(title, name, re.I)]

    def header(title: str, count: int) -> list[list[float]]:
        if not (found := under(title)) or not found[0]:
            raise InputError(f"cut short, or not version 3: its header has no {title}")
        return [read_numbers(line, count) for line in found[0]]

    # Three powers come before each frequency.
    frequencies = [values[0] for values in header("Power", 1)[3::4]]
    axes = axes_from(np.array(header("xAxis", 3)[0]), np.array(header("zAxis", 3)[0]))
    sizes, tables = under("phi samples"), under("E_Theta")
    if not 0 < len(frequencies) == len(sizes) == len(tables) or not all(sizes):
        raise InputError(f"cut short: it has {len(tables)} of {len(frequencies) or 1} frequencies")
    exports = []
    for frequency_hz, size, table in zip(frequencies, sizes, tables, strict=True):
        phis, thetas = read_numbers(size[0], 2)
        rows = read_rows(table, 6, int(phis) * int(thetas))
        exports.append(Export(frequency_hz, rows[:, 1], rows[:, 0], *from_pairs(rows[:, 2:]), axes))
    return exports


def read_ascii(text: str) -> list[Export]:
    """Only the header tells the angles, the components and their unit. No frequency is given."""
    found = ASCII.search(text)
    assert found is not None
    header = found[0].lower().replace(" ", "")
    sizes = re.findall(r"abs\((.*?)\)\[(.*?)\]", header)
    if len(sizes) != 3:
        raise InputError("cut short in its header, which should name the total and two components")
    lines = filled_lines(text[found.end() :])
    rows = read_rows([line for line in lines if "---" not in line], 7 + ("ratio" in header))
    unit = sizes[1][1]
    if unit.startswith("db"):
        rows[:, 3:7:2] = 10 ** (np.minimum(rows[:, 3:7:2], 1000) / 20)
    elif not unit or "w" in unit:  # directivity, gain or power
        rows[:, 3:7:2] = np.sqrt(np.abs(rows[:, 3:7:2]))
    parts = dict(zip((name[:4] for name, _ in sizes[1:]), from_polar(rows[:, 3:7]), strict=True))
    angles, first, second = header.strip('"')[:4], rows[:, 0], rows[:, 1]
    if angles == "elev" and parts.keys() == {"azim", "elev"}:
        return [Export(None, 90 - first, second, -parts["elev"], parts["azim"], _ABOUT_Y)]
    if parts.keys() == {"left", "righ"}:
        left, right = parts["left"] / np.sqrt(2), parts["righ"] / np.sqrt(2)
        parts = {"thet": left + right, "phi": 1j * (left - right)}
    if parts.keys() == {"hori", "vert"}:
        x, y, phi = parts["hori"], parts["vert"], np.radians(second)
        parts = {
            "thet": x * np.cos(phi) + y * np.sin(phi),
            "phi": y * np.cos(phi) - x * np.sin(phi),
        }
    if angles != "thet" or parts.keys() != {"thet", "phi"}:
        raise InputError(
            f"the components {sizes[1][0]:.20} and {sizes[2][0]:.20} cannot be read on these "
            "angles; export it in spherical coordinates with linear polarisation, or as .ffs"
        )
    return [Export(None, first, second, parts["thet"], parts["phi"])]

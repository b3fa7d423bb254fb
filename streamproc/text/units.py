"""Units, and the column titles that hold them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

Units = Mapping[str, float]
"""Units by their short names, and the factor that takes each to the unit the caller wants."""

METRES: Units = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5}
NANOSECONDS: Units = {
    "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9
}  # fmt: skip
DEGREES: Units = {"deg": 1, "rad": 180 / math.pi, "cdeg": 0.01, "mrad": 0.18 / math.pi}

_SPELLINGS = {
    "m": "metre meter",
    "cm": "centimetre centimeter",
    "mm": "millimetre millimeter",
    "um": "micrometre micrometer micron",
    "in": "inch inches",
    "ns": "nsec nanosec nanosecond nanos",
    "us": "usec microsec microsecond micros",
    "ms": "msec millisec millisecond millis",
    "s": "sec second",
    "min": "min minute",
    "h": "hr hour",
    "deg": "deg degree",
    "rad": "rad radian",
    "cdeg": "cd centideg centidegree",
    "mrad": "milliradian",
    "db": "decibel",
    "linear": "lin ratio v_v",
}
_SHORT_NAMES = {
    word + plural: unit
    for unit, words in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}
KNOWN_UNITS = {*_SPELLINGS, *METRES}
_BRACKETED = re.compile(r"([^(\[/]+)(?:[(\[]([^)\]]*)[)\]]|/\s*(\S+))")


class Title(NamedTuple):
    """("r1", "mm") from "R1 (mm)", "R1 [millimetres]", "R1 / mm", "r1_mm" or "R1 in mm"."""

    words: list[str]
    """Of the name, in lower case."""
    unit: str | None
    """Its short name if it is known. Any text in brackets counts as one."""

    @property
    def name(self) -> str:
        return "".join(self.words)


def read_title(title: str) -> Title:
    title = re.sub(r"(?i)/(?=\s*(?:time|date))", " ", title)  # Date/Time names no unit
    bracketed = _BRACKETED.fullmatch(title)
    words = words_of(bracketed[1] if bracketed else title)
    unit = unit_name(bracketed[2] or bracketed[3] or "") if bracketed else None
    if words and (glued := re.fullmatch(r"(time|t)([num]s|[mu]?sec)", words[-1])):
        words[-1:] = glued.groups()
    suffix = unit_name(words[-1]) if len(words) > 1 else None
    if suffix in KNOWN_UNITS and unit in (None, suffix):
        words, unit = words[: -2 if words[1:][-2:-1] == ["in"] else -1], suffix
    return Title(words, unit)


def unit_name(text: str) -> str | None:
    """The short name of a unit, however it is spelt. Unknown text is only tidied."""
    key = "_".join(words_of(text.lower())).removeprefix("in_")
    return _SHORT_NAMES.get(key, key) or None


def words_of(text: str) -> list[str]:
    """In lower case and without punctuation: ["time", "us"] from "TimeUS" or "Time (µs)"."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("°", " deg ")
    apart = re.sub(r"(?<=[a-z]{2})(?<!\Bd)(?=[A-Z])|(?<=d)(?=[AC-Z])", " ", plain)  # but dB
    return re.findall(r"[^\W_]+", apart.casefold().replace("μ", "u"))

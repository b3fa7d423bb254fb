"""Checks a Touchstone file's structure, and rewrites the points around the carrier plainly.

scikit-rf's parser expects a well-formed file with its options in one order. On others it may
misread, fail without naming a cause, or (on a cut-off [Reference]) never return.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.tables.network import around_carrier
from streamproc.tables.touchstone_sweep import Sweep, numbers_in

SUFFIX = re.compile(r"\.(?:[syz](\d+)p|ts|snp)", re.IGNORECASE)

_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
_OPTIONS = {
    "unit": tuple(_HERTZ),
    "parameter": ("s", "y", "z"),
    "form": ("ma", "ri", "db"),
}
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_PORT_IMPEDANCE = re.compile(r"\s*port\s+impedance(.*)")
_WAVE_DEFINITION = re.compile(r"s-parameter uses the (power|pseudo|traveling) definition")


@dataclass(frozen=True)
class Tidied:
    text: str
    """Version 2, labelled as S whatever it holds, so that the parser converts nothing."""
    shares: Real
    """How much each of its one or two frequencies counts at the carrier."""
    parameter: str
    normalised: bool
    warnings: list[str]


@dataclass
class _Parts:
    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)
    """The file's lines, in runs, with all but the network data blanked."""
    last_value: str | None = None
    definitions: list[str] = field(default_factory=list)
    """Of the waves, as scikit-rf notes it in the files that it writes."""
    port_impedances: list[list[str]] = field(default_factory=list)
    """HFSS's comments, one a frequency."""

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        value = " ".join(self.keywords[keyword])
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", value):
            raise InputError(
                f"[{keyword.title()}] should be a positive whole number: {value!r:.40}"
            )
        return int(value)

    def choice(self, keyword: str, *allowed: str) -> str:
        value = " ".join(self.keywords.get(keyword, allowed[:1]))
        if value not in allowed:
            raise InputError(f"[{keyword.title()}] should be {' or '.join(allowed)}: {value!r:.40}")
        return value


def tidy(text: str, suffix: str, carrier_hz: float) -> Tidied:
    """Raises `InputError` with the cause, for the caller to add the file's name."""
    parts = _split(text.lower())
    if parts.last_value is None:
        raise InputError("truncated or empty: there is no network data")
    if parts.options is None:
        raise InputError("not Touchstone: there is no option line, such as '# GHz S MA R 50'")
    if "mixed-mode order" in parts.keywords:
        raise InputError("mixed-mode data; export single-ended ports, one for each element")
    version_1 = parts.choice("version", "1.0", "1.1", "2.0", "2.1", "2").startswith("1")
    named = SUFFIX.fullmatch(suffix)
    ports = parts.count("number of ports") or (int(named[1]) if named and named[1] else 0)
    if not ports:
        raise InputError("the port count is unknown: name the file .sNp, or give [Number of Ports]")
    options, resistances = _read_options(parts.options)
    references = parts.keywords.get("reference", resistances)
    if len(references) not in (1, ports) or not all(float(r) > 0 for r in references):
        raise InputError(f"the reference should be one positive resistance, or {ports} of them")

    layout = parts.choice("matrix format", "full", "lower", "upper")
    size = 2 * ports**2 if layout == "full" else ports * (ports + 1)
    sweep = Sweep("\n".join(parts.data), ports, size)
    _require_whole(parts, ports, len(sweep.frequencies))
    points, shares = around_carrier(sweep.frequencies * _HERTZ[options["unit"]], carrier_hz)
    # A triangle is symmetric, and the parser mirrors it rightly only in the order 12_21.
    order = parts.choice("two-port data order", "21_12", "12_21") if layout == "full" else "12_21"
    lines = [
        *(f"! S-parameter uses the {name} definition" for name in parts.definitions),
        "[Version] 2.0",
        f"# {options['unit']} s {options['form']} r 50",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order}",
        f"[Reference] {' '.join(references * (ports // len(references)))}",
        f"[Matrix Format] {layout}",
        "[Network Data]",
        *(" ".join(sweep.record(point)) for point in points),
    ]
    # Version 2 has Y and Z in siemens and ohms, whatever the ports' impedances.
    if parts.port_impedances and (version_1 or options["parameter"] == "s"):
        lines += [f"! Port Impedance {' '.join(parts.port_impedances[point])}" for point in points]
    warnings = []
    if text[-len(parts.last_value) :].lower() == parts.last_value:
        warnings.append("the file stops without a line end, so its last number may be cut short")
    return Tidied("\n".join(lines) + "\n", shares, options["parameter"], version_1, warnings)


def _split(text: str) -> _Parts:
    parts, section = _Parts(), "network data"
    impedances: list[str] | None = None  # the comment block that is being read
    for number, piece in _pieces(text):
        body, _, comment = piece.partition("!")
        content = body.strip()
        parts.data.append("\n" * piece.count("\n"))
        if not content:
            parts.definitions += _WAVE_DEFINITION.findall(comment)
            if parts.last_value and comment:
                impedances = _read_comment(comment, impedances, parts)
            continue
        impedances = None
        if keyword := _KEYWORD.fullmatch(content):
            section = " ".join(keyword[1].replace("_", " ").split())
            if section == "end":
                break
            if "begin information" not in parts.keywords:
                parts.keywords[section] = keyword[2].split()
                if section == "reference":
                    parts.keywords[section] = numbers_in(keyword[2], number)
            elif section == "end information":
                del parts.keywords["begin information"]
        elif "begin information" in parts.keywords or section == "noise data":
            continue
        elif content.startswith("#"):
            if parts.options is None:
                parts.options = content[1:].split()
        elif section == "reference":
            parts.keywords[section] += numbers_in(content, number)
        else:
            parts.data[-1], parts.last_value = body, content.rsplit(maxsplit=1)[-1]
    return parts


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    """Each line with a comment, option or keyword, and each run of others, with its line number."""
    marks = (
        found.start() for mark in ("!", "#", r"\[") for found in re.finditer(f"{mark}.*", text)
    )
    number, position = 1, 0
    for start in sorted({text.rfind("\n", 0, mark) + 1 for mark in marks}):
        if start > position:
            yield number, text[position : start - 1]
            number += text.count("\n", position, start)
        position = text.find("\n", start) + 1 or len(text) + 1
        yield number, text[start : position - 1]
        number += 1
    yield number, text[position:]


def _read_comment(comment: str, block: list[str] | None, parts: _Parts) -> list[str] | None:
    """Collect HFSS's port impedances, which may run on over several comment lines."""
    start = _PORT_IMPEDANCE.match(comment)
    try:
        values = numbers_in(start[1] if start else comment, 0)
    except InputError:
        return None
    if start:
        parts.port_impedances.append(values)
        return values
    if block is not None:
        block += values
    return block


def _read_options(words: list[str]) -> tuple[dict[str, str], list[str]]:
    """The options, which come in any order and each have a default, and the resistances."""
    options, resistances = {name: allowed[0] for name, allowed in _OPTIONS.items()}, []
    for word in words:
        if name := next((name for name in _OPTIONS if word in _OPTIONS[name]), None):
            options[name] = word
        elif number := re.fullmatch(r"r?(\+?\d+[.,]?\d*(?:e[+-]?\d+)?)", word):
            resistances.append(number[1].replace(",", "."))
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(
                f"the option line has {word!r:.40}; expected Hz, kHz, MHz or GHz; S, Y or Z; "
                "RI, MA or DB; and R with a resistance"
            )
    return options, resistances or ["50"]


def _require_whole(parts: _Parts, ports: int, frequencies: int) -> None:
    promised = parts.count("number of frequencies")
    if promised is not None and promised > frequencies:
        raise InputError(f"truncated: it has {frequencies} of its {promised} frequencies")
    sizes = {len(values) for values in parts.port_impedances}
    whole = len(parts.port_impedances) == frequencies and sizes in ({2 * ports}, {2 * ports**2})
    if sizes and not whole:
        raise InputError("truncated: the Port Impedance comments miss a port or a frequency")

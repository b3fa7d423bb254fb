"""Checks a Touchstone file's structure, and rewrites it in one plain dialect.

scikit-rf's parser expects a well-formed file with its options in one order. On others it may
misread, fail without naming a cause, or (on a cut-off [Reference]) never return.
"""

import re
from dataclasses import dataclass, field

from streamproc.errors import InputError

SUFFIX = re.compile(r"\.(?:[syz](\d+)p|ts|snp)", re.IGNORECASE)

_OPTIONS = {
    "unit": ("ghz", "mhz", "khz", "hz"),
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
    parameter: str
    normalised: bool
    warnings: list[str]


@dataclass
class _Parts:
    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    data: list[tuple[int, list[str]]] = field(default_factory=list)
    """Each line's number and values."""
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


def tidy(text: str, suffix: str) -> Tidied:
    """Raises `InputError` with the cause, for the caller to add the file's name."""
    text = text.lower()
    parts = _split(text)
    if not parts.data:
        raise InputError("truncated or empty: there is no network data")
    if parts.options is None:
        raise InputError("there is no option line, such as '# GHz S MA R 50'")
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
    records = _records(parts, ports, 2 * ports**2 if layout == "full" else ports * (ports + 1))
    # A triangle is symmetric, and the parser mirrors it rightly only in the order 12_21.
    order = parts.choice("two-port data order", "21_12", "12_21") if layout == "full" else "12_21"
    lines = [
        *(f"! S-parameter uses the {name} definition" for name in _WAVE_DEFINITION.findall(text)),
        "[Version] 2.0",
        f"# {options['unit']} s {options['form']} r 50",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order}",
        f"[Reference] {' '.join(references * (ports // len(references)))}",
        f"[Matrix Format] {layout}",
        "[Network Data]",
        *(" ".join(record) for record in records),
    ]
    if options["parameter"] == "s":  # Y and Z do not depend on the ports' impedances
        lines += [f"! Port Impedance {' '.join(values)}" for values in parts.port_impedances]
    warnings = []
    last_line = text.rpartition("\n")[2]
    if last_line.split()[-1:] == records[-1][-1:]:
        warnings.append("the file stops without a line end, so its last number may be cut short")
    return Tidied("\n".join(lines) + "\n", options["parameter"], version_1, warnings)


def _split(text: str) -> _Parts:
    parts, section = _Parts(), "network data"
    impedances: list[str] | None = None  # the comment block that is being read
    for number, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.partition("!")
        content = content.strip()
        if not content:
            if parts.data and comment:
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
                    parts.keywords[section] = _numbers(keyword[2], number)
            elif section == "end information":
                del parts.keywords["begin information"]
        elif "begin information" in parts.keywords or section == "noise data":
            continue
        elif content.startswith("#"):
            if parts.options is None:
                parts.options = content[1:].split()
        elif section == "reference":
            parts.keywords[section] += _numbers(content, number)
        else:
            parts.data.append((number, _numbers(content, number)))
    return parts


def _read_comment(comment: str, block: list[str] | None, parts: _Parts) -> list[str] | None:
    """Collect HFSS's port impedances, which may run on over several comment lines."""
    start = _PORT_IMPEDANCE.match(comment)
    try:
        values = _numbers(start[1] if start else comment, 0)
    except InputError:
        return None
    if start:
        parts.port_impedances.append(values)
        return values
    if block is not None:
        block += values
    return block


def _numbers(content: str, line: int) -> list[str]:
    # Analysers set to some languages write decimal commas.
    values = content.replace(",", ".").split()
    for value in values:
        try:
            float(value)
        except ValueError:
            cause = "truncated, or not Touchstone"
            raise InputError(f"line {line}: {value!r:.40} is not a number: {cause}") from None
    return values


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


def _records(parts: _Parts, ports: int, size: int) -> list[list[str]]:
    """The data as one list for each frequency: the frequency, then `size` numbers."""
    records: list[list[str]] = []
    for line, values in parts.data:
        if records and len(records[-1]) <= size:
            # Numbers come in pairs, so a line with an odd count starts with a frequency.
            if len(values) % 2 and line != parts.data[-1][0] and len(records[-1]) % 2:
                raise _misfit(line, ports, size)
            records[-1] += values
        elif ports == 2 and records and len(values) == 5 and _falls(records[-1], values):
            break  # version 1's noise data
        else:
            records.append(list(values))
        if len(records[-1]) > size + 1:
            raise _misfit(line, ports, size)
    if len(records[-1]) <= size:
        raise InputError(
            f"truncated: the last frequency has {len(records[-1]) - 1} of the {size} numbers "
            f"that {ports} ports need"
        )
    promised = parts.count("number of frequencies")
    if promised is not None and promised > len(records):
        raise InputError(f"truncated: it has {len(records)} of its {promised} frequencies")
    sizes = {len(values) for values in parts.port_impedances}
    whole = len(parts.port_impedances) == len(records) and sizes in ({2 * ports}, {2 * ports**2})
    if sizes and not whole:
        raise InputError("truncated: the Port Impedance comments miss a port or a frequency")
    return records


def _falls(record: list[str], following: list[str]) -> bool:
    return float(following[0]) <= float(record[0])


def _misfit(line: int, ports: int, size: int) -> InputError:
    return InputError(
        f"line {line}: the data does not fit {ports} ports ({size} numbers a frequency): "
        "the port count is wrong, or numbers are missing"
    )

"""Numbers as people and spreadsheets write them: 0.5, 0,5, −1 234,5 or 1,234.5."""

import re
from collections.abc import Iterable
from decimal import Decimal

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " "})
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
# For each decimal mark: a plain number, or one with its thousands grouped by another mark.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT
    )
    for mark, other in (".,", ",.")
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks shown by those of `cells` that can be read in only one way."""
    readings = (_possible_marks(cell) for cell in cells if "." in cell or "," in cell)
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_numeral(text: str, marks: set[str]) -> Decimal:
    """The exact value of `text`, among numbers known to use the decimal `marks`.

    Raises `ValueError` with a cause that reads on from the value.
    """
    possible = _possible_marks(text)
    if not possible:
        raise ValueError("is not a number")
    mark = possible[0]
    if len(possible) == 2 and ("," in text or "." in text):
        # 1,234 or 1.234: read as a fraction, unless its neighbours suggest thousands.
        mark = "," if "," in text else "."
        if mark not in (marks or {"."}):
            raise ValueError(
                f"is ambiguous: {mark!r} may mark decimals or thousands; "
                "save the numbers with one decimal mark and no thousands separators"
            )
    digits = re.sub(rf"[^\deE+\-{mark}]", "", text.translate(_TYPOGRAPHY))
    value = Decimal(digits.replace(",", "."))
    if value.adjusted() > 200:
        raise ValueError("is too large")
    return value


def _possible_marks(text: str) -> list[str]:
    plain = text.translate(_TYPOGRAPHY)
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(plain)]

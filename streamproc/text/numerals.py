"""Numbers as people and spreadsheets write them: 0.5, 0,5, −1 234,5, 1,234.5 or 500 mm."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Real
from streamproc.text.cells import Cells, Digits
from streamproc.text.units import Units, unit_name

_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009", "--'   ")
_NUMERAL = re.compile(
    r"(?P<sign>[+-]?)(?=[.,]?0)(?:0*|0{1,3}(?P<group>[.,' ])000(?:(?P=group)000)*)"
    r"(?:(?P<mark>(?!(?P=group))[.,])(?P<fraction>0*))?"
    r"(?:[eE](?P<exponent>[+-]?0{1,3}))?\s*(?P<unit>(?:[^\W\d_]|[°º])*)"
)
_DOUBTFUL = re.compile(r"[+-]?0{1,3}[.,]000(?![0eE])")
_SIGNIFICANT_DIGITS = 19  # as many as 64 bits hold
_POWERS = 10 ** np.arange(_SIGNIFICANT_DIGITS + 1, dtype=np.uint64)


class _Form(NamedTuple):
    sign: int
    group: str | None
    mark: str | None
    places: int
    exponent: str
    unit: str | None
    is_doubtful: bool
    """Like 1.234, whose mark may be either kind unless the first digit is 0."""


@dataclass
class Numerals:
    """What a column's cells say. Each array is (rows,)."""

    values: Real
    """NaN where there is no number."""
    exact: NDArray[np.int64] | None
    """The values rounded to whole numbers, with every digit. Only those under 2**63 are right."""
    places: NDArray[np.int8]
    """Digits after the decimal mark; −1 where there is no such mark."""
    doubts: NDArray[np.uint8]
    """The code of the mark, where it may be decimal or group thousands; else 0."""
    decimal_marks: set[str] = field(default_factory=set)
    group_marks: set[str] = field(default_factory=set)
    """Both are those shown by cells that can be read in only one way."""
    has_units: bool = False


def read_numerals(
    cells: Cells,
    units: Units | None = None,
    unit: str | None = None,
    thousands: Collection[str] = (),
    exact: bool = False,
) -> Numerals:
    """Each is in `unit`, unless it names another of `units`.

    A doubtful mark is read as decimal, unless it is among `thousands`.
    """
    rows, units = len(cells), units or {}
    found = Numerals(
        np.full(rows, np.nan),
        np.zeros(rows, np.int64) if exact else None,
        np.full(rows, -1, np.int8),
        np.zeros(rows, np.uint8),
    )
    for form, at, digits in cells.by_form(_understand):
        if form.unit is not None and form.unit not in units:
            continue
        doubtful = (digits[:, 0] != 0) & form.is_doubtful
        mantissa, power = _scientific(form, digits)
        if form.mark:
            found.places[at] = form.places
            found.doubts[at[doubtful]] = ord(form.mark)
            found.decimal_marks.update("" if doubtful.all() else form.mark)
            power = power + 3 * doubtful if form.mark in thousands else power
        if form.group in (".", ","):
            found.group_marks.add(form.group)
            found.decimal_marks.update({".", ","} - {form.group})
        found.has_units |= form.unit is not None
        multiple, shift = _factor(units.get(form.unit or unit or "", 1))
        found.values[at] = form.sign * _floats(mantissa, multiple, power + shift)
        if found.exact is not None:
            found.exact[at] = form.sign * _wholes(mantissa, multiple, power + shift)
    return found


@lru_cache(maxsize=4096)
def _understand(form: str) -> _Form | None:
    plain = form.translate(_TYPOGRAPHY)
    if (match := _NUMERAL.fullmatch(plain)) is None:
        return None
    return _Form(
        -1 if match["sign"] == "-" else 1,
        match["group"],
        match["mark"],
        len(match["fraction"] or ""),
        match["exponent"] or "",
        unit_name(match["unit"]),
        not match["group"] and bool(_DOUBTFUL.match(plain)),
    )


def _scientific(form: _Form, digits: Digits) -> tuple[NDArray[np.uint64], Any]:
    """The mantissas, and their powers of ten: one for all, or one for each."""
    count = digits.shape[1] - form.exponent.count("0")
    power: Any = np.int64(0)
    for place in digits.T[count:]:
        power = 10 * power + place
    power = (-power if "-" in form.exponent else power) - form.places
    mantissa = np.zeros(len(digits), np.uint64)
    for place in digits.T[: min(count, _SIGNIFICANT_DIGITS)]:
        mantissa *= np.uint64(10)
        mantissa += place
    for place in digits.T[_SIGNIFICANT_DIGITS:count]:
        is_full = mantissa >= _POWERS[-2]
        mantissa, power = np.where(is_full, mantissa, 10 * mantissa + place), power + is_full
    return mantissa, power


def _factor(factor: float) -> tuple[int, int]:
    """(254, −4) from 0.0254, so that 480 mm is exactly the float 0.48."""
    decimal = Decimal(str(factor)).normalize()
    shift = int(decimal.as_tuple().exponent)
    return int(decimal.scaleb(-shift)), shift


def _floats(mantissa: NDArray[np.uint64], multiple: int, power: Any) -> Real:
    # One operation on two exact floats is rounded correctly. The rest need a wider type.
    is_short = int(mantissa.max()) * multiple < 2**53 and np.abs(power).max() <= 22
    kind: Any = np.float64 if is_short else np.longdouble
    with np.errstate(all="ignore"):
        exponents, which = np.unique(np.abs(power), return_inverse=True)
        value, scale = mantissa.astype(kind) * kind(multiple), (kind(10) ** exponents)[which]
        return np.asarray(np.where(power < 0, value / scale, value * scale), float)


def _wholes(mantissa: NDArray[np.uint64], multiple: int, power: Any) -> NDArray[np.int64]:
    up, down = (_POWERS[np.clip(sign * power, 0, _SIGNIFICANT_DIGITS)] for sign in (1, -1))
    whole, rest = np.divmod(mantissa, down)
    with np.errstate(all="ignore"):
        part = np.rint(rest * float(multiple) / 10.0 ** np.maximum(-power, 0))
    whole *= power >= -_SIGNIFICANT_DIGITS
    wholes: NDArray[np.int64] = (whole * up).astype(np.int64) * multiple + part.astype(np.int64)
    return wholes

"""Dates and times as loggers write them: 2025-03-04T14:30:00Z, 04-Mar-2025 2:30:00 PM, 14:30:00."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.text.cells import Cells, Digits, value_of

ORDERS = ("dmy", "mdy", "ymd")
DAY_NS = 86_400 * 10**9

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_FILLER = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|at|of|st|nd|rd|th|utc|gmt")
_AFTER_CLOCK = (
    r"(?:[.,](?P<fraction>0+)|:(?P<milli>000))?\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_h>00?)(?::?(?P<zone_m>00))?(?!0))?"
)
_CLOCKS = (
    re.compile(r"(?<!0)(?P<h>0{1,4}):(?P<m>00?)(?::(?P<s>00?))?(?!0)" + _AFTER_CLOCK),
    re.compile(r"(?<=0[t_ ])(?P<h>00)[.-]?(?P<m>00)[.-]?(?P<s>00)(?!0)" + _AFTER_CLOCK),
)
_EPOCH = date(1970, 1, 1).toordinal()


class _Form(NamedTuple):
    clock: dict[str, slice]
    """Which digits are each field of the time of day."""
    half: str | None
    is_west: bool
    numbers: list[slice]
    """Which digits are each number of the date."""
    month: int | None
    orders: tuple[str, ...]
    """Those that the numbers may be in."""


@dataclass
class Moments:
    """What a column's cells say. Each array is (rows,)."""

    clock_ns: NDArray[np.int64]
    """From the start of the day in UTC."""
    has_clock: NDArray[np.bool_]
    has_seconds: bool
    """False if some time has just two fields, like 14:30, and no date or fraction to tell them."""
    _dates: NDArray[np.int32]
    _readings: list[dict[str, int]]

    @property
    def has_dates(self) -> bool:
        return bool(self._dates.any())

    def days(self, order: str) -> NDArray[np.float64]:
        """Days since 1970, NaN where there is no date. `order` is for dates like 03/04/25."""
        return np.array([reading.get(order, np.nan) for reading in self._readings])[self._dates]


def read_moments(cells: Cells, short_is_minutes: bool = False) -> Moments:
    """Times are in UTC unless they give an offset. 14:30 is hh:mm, unless `short_is_minutes`."""
    rows = len(cells)
    found = Moments(
        np.zeros(rows, np.int64), np.zeros(rows, bool), True, np.zeros(rows, np.int32), [{}]
    )
    for form, at, digits in cells.by_form(_understand):
        if form.clock:
            is_short = "s" not in form.clock and not form.numbers and not form.half
            has_fraction = "fraction" in form.clock
            found.has_seconds &= has_fraction or not is_short
            in_minutes = is_short and (has_fraction or short_is_minutes)
            found.clock_ns[at], found.has_clock[at] = _clock_ns(form, digits, in_minutes)
        if form.numbers:
            packed = sum(value_of(digits[:, n]) * 10_000**k for k, n in enumerate(form.numbers))
            distinct, which = np.unique(packed, return_inverse=True)
            found._dates[at] = len(found._readings) + which
            found._readings += [_readings(form, number) for number in distinct.tolist()]
    return found


@lru_cache(maxsize=4096)
def _understand(form: str) -> _Form | None:
    text = form.lower().replace("−", "-")

    def digits_in(start: int, end: int) -> slice:
        return slice(text.count("0", 0, start), text.count("0", 0, end))

    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    named = clock.groupdict() if clock else {}
    fields = {n: digits_in(*clock.span(n)) for n in named if clock and "0" in (named[n] or "")}
    rest = text.replace(clock[0], " " * len(clock[0]), 1) if clock else text
    numbers = [digits_in(*number.span()) for number in re.finditer("0+", rest)]
    words = [word for word in re.findall(r"[^\W\d_]+", rest) if not _FILLER.fullmatch(word)]
    months = [n for n, name in enumerate(_MONTHS, 1) for w in words if name.startswith(w)]
    if len(months) != len(words) or len(months) > 1 or ":" in rest:
        return None
    if [n.stop - n.start for n in numbers] == [8] and clock:
        numbers = [slice(0, 4), slice(4, 6), slice(6, 8)]
    lengths = [number.stop - number.start for number in numbers]
    is_dated = len(numbers) + len(months) == 3 and set(lengths) <= {1, 2, 4}
    if not (is_dated or (clock and not rest.strip())):
        return None
    orders: tuple[str, ...] = ORDERS if lengths[-1:] != [4] else ORDERS[:2]
    if lengths[:1] == [4]:
        orders = ("ymd",)
    elif months or "0.0" in rest:
        orders = ("dmy",)
    month = months[0] if months else None
    return _Form(fields, named.get("half"), named.get("sign") == "-", numbers, month, orders)


def _clock_ns(
    form: _Form, digits: Digits, in_minutes: bool
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The times, and which are valid."""
    hours, minutes, seconds, zone_h, zone_m = (
        value_of(digits[:, form.clock.get(name, slice(0))])
        for name in ("h", "m", "s", "zone_h", "zone_m")
    )
    fraction = digits[:, form.clock.get("fraction") or form.clock.get("milli") or slice(0)][:, :9]
    is_valid = (minutes < 60) & (seconds <= 60) & ((hours <= 24) | (not form.numbers))
    if form.half:
        is_valid &= hours <= 12
        hours = hours % 12 + 12 * (form.half == "p")
    whole_s = 60 * hours + minutes if in_minutes else 3600 * hours + 60 * minutes + seconds
    whole_s += (3600 * zone_h + 60 * zone_m) * (1 if form.is_west else -1)
    return whole_s * 10**9 + value_of(fraction) * 10 ** (9 - fraction.shape[1]), is_valid


def _readings(form: _Form, packed: int) -> dict[str, int]:
    """The day that each order gives, if any. A date that is plain is the same in all of them."""
    numbers = [packed // 10_000**k % 10_000 for k in range(len(form.numbers))]
    days = {}
    for order in form.orders:
        parts = dict(zip(order.replace("m", "") if form.month else order, numbers, strict=True))
        year = parts["y"] + (0 if parts["y"] >= 100 else 1900 if parts["y"] >= 69 else 2000)
        with suppress(ValueError):
            days[order] = date(year, form.month or parts["m"], parts["d"]).toordinal() - _EPOCH
    return dict.fromkeys(ORDERS, *days.values()) if days and len(form.orders) == 1 else days

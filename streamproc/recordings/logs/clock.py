"""A log's time column, put on the clock of a recording."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.recordings.source import is_unix_time
from streamproc.text.columns import Column
from streamproc.text.dates import DAY_NS, ORDERS, Moments, read_moments
from streamproc.text.numerals import read_numerals
from streamproc.text.units import NANOSECONDS, read_title

Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

# What may stand in brackets over dates, or over Unix seconds.
_FORMAT = re.compile(r"(?:(?:utc|gmt|z|iso|8601|unix|epoch|posix|am|pm|[ymdhsft]{2,}|[ymdhs])_?)+")
# Whole numbers that outlast the recording by this much, if seconds, are probably not seconds.
_SUSPICIOUS_RATIO = 100
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class OtherClockError(InputError):
    """A log's times are sound, but miss the recording."""


@dataclass(frozen=True)
class Window:
    """A recording's first and last times, and how old a row may be when it begins."""

    start_ns: int
    end_ns: int
    timeout_s: float

    def meets(self, times_ns: Times) -> bool:
        earliest_ns = self.start_ns - self.timeout_s * 1e9
        return bool(
            times_ns.size and times_ns.min() <= self.end_ns and times_ns.max() >= earliest_ns
        )


@dataclass(frozen=True)
class Clock:
    column: Column
    times_ns: Times
    is_known: Mask
    """Both are (rows,)."""
    notes: list[str] = field(default_factory=list)

    @property
    def known_ns(self) -> Times:
        return self.times_ns[self.is_known]


def read_clock(column: Column, dates: Column | None, window: Window) -> Clock:
    """The times in `column`, which may lack the dates that are in `dates`. Raises `InputError`."""
    head = column.cells.head(1000)
    numbers = np.isfinite(read_numerals(head, NANOSECONDS).values).sum()
    if read_moments(head).has_clock.sum() > numbers:
        clock = _written(column, dates, window)
    else:
        clock = _counted(column, window)
    times_ns = clock.known_ns
    if not times_ns.size:
        raise column.error(0, "is neither a number nor a time like 2025-03-01T14:30:00.25+01:00")
    if not window.meets(times_ns):
        advice = "are they on the same clock, and in the same time zone?"
        is_dated = is_unix_time(int(times_ns.max())) or ":" in column.cells[0]
        if is_dated and not is_unix_time(window.start_ns):
            advice = "the recording has no date, so count the times from its first snapshot"
        elif re.fullmatch(r"[3-6]\d{4}[.,]\d{5,}", column.cells[0]) and not column.unit:
            advice = "if they are a spreadsheet's day numbers, save them as dates"
        fault = column.fault(
            f"its times, {_shown(times_ns.min())} to {_shown(times_ns.max())}, miss the "
            f"recording's, {_shown(window.start_ns)} to {_shown(window.end_ns)}; {advice}"
        )
        raise OtherClockError(str(fault))
    return clock


def _counted(column: Column, window: Window) -> Clock:
    """From numbers."""
    label = read_title(column.title).unit
    if column.unit is None and label and not _FORMAT.fullmatch(label):
        raise column.fault(f"the unit should be one of {', '.join(NANOSECONDS)}")
    in_seconds = replace(column, units=NANOSECONDS).assuming("s")
    numerals = in_seconds.numerals(fits=_is_in_order, exact=True)
    assert numerals.exact is not None and in_seconds.unit
    is_number = ~np.isnan(numerals.values)
    for missing in (-999, -9999):
        is_number &= numerals.exact != missing * NANOSECONDS[in_seconds.unit]
    is_known = is_number & (np.abs(numerals.values) < 2.0**63 - 2.0**11)
    if 2 * is_known.sum() < is_number.sum():
        row = (is_number & ~is_known).argmax()
        raise column.error(row, "is too large a time; is its unit in the header?")
    clock = Clock(column, numerals.exact, is_known)
    if not (times_ns := clock.known_ns).size:
        return clock
    longest_ns = _SUSPICIOUS_RATIO * (window.end_ns - window.start_ns)
    is_bare = column.unit is None and not numerals.has_units
    if is_bare and np.ptp(times_ns) > longest_ns and not (times_ns % 10**9).any():
        example = f"{column.title:.40} (ms)"
        raise column.fault(f'may not be in seconds; put its unit in the header, as in "{example}"')
    if is_unix_time(window.start_ns) and 2 * (times_ns >= 10**18).sum() < times_ns.size:
        return replace(clock, times_ns=clock.times_ns + window.start_ns)
    return clock


def _is_in_order(times: Real) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _written(column: Column, dates: Column | None, window: Window) -> Clock:
    """From dates, times of day, or durations like 00:01:30.5."""
    label = read_title(column.title).unit or ""
    if label and label not in NANOSECONDS and not _FORMAT.fullmatch(label):
        raise column.fault("times are in UTC, unless each ends in an offset such as +01:00")
    moments = read_moments(column.cells, short_is_minutes=label.startswith("mm_ss"))
    if moments.has_dates:
        return _dated(column, moments, column, moments, window)
    if dates is not None:
        return _dated(column, moments, dates, read_moments(dates.cells), window)
    if not (moments.has_seconds or label.startswith(("mm_ss", "hh_mm"))):
        raise column.fault("is it hh:mm or mm:ss? Say which in the header, in brackets")
    times_ns, is_known = moments.clock_ns, moments.has_clock
    known_ns = times_ns[is_known]
    steps = np.diff(known_ns, prepend=known_ns[:1])
    # In a log of any length, a step of nearly a whole day is midnight.
    times_ns[is_known] -= DAY_NS * np.cumsum(np.sign(steps) * (np.abs(steps) > 0.9 * DAY_NS), 0)
    if not is_unix_time(window.start_ns):
        return Clock(column, times_ns, is_known)
    elapsed = Clock(column, times_ns + window.start_ns, is_known)
    midnight_ns = window.start_ns // DAY_NS * DAY_NS
    days = [Clock(column, times_ns + midnight_ns + day * DAY_NS, is_known) for day in (0, -1, 1)]
    of_day = next((clock for clock in days if window.meets(clock.known_ns)), days[0])
    if "elapsed" in column.words or not window.meets(of_day.known_ns):
        return elapsed if window.meets(elapsed.known_ns) else of_day
    if known_ns[0] < 10**9 and window.start_ns > midnight_ns:
        raise column.fault(
            'is it the time of day? If so, add a column "Date"; if not, call it "Elapsed"'
        )
    return of_day


def _dated(column: Column, times: Moments, dates: Column, days: Moments, window: Window) -> Clock:
    """Of the orders of day and month that fit the dates, the one that meets the recording."""
    stated = "".join(dict.fromkeys(re.findall("[dmy]", read_title(dates.title).unit or "")))
    readings = {order: days.days(order) for order in ([stated] if stated in ORDERS else ORDERS)}
    most = max(np.isfinite(numbers).sum() for numbers in readings.values())
    if not most:
        raise dates.error(0, "is not a date like 2025-03-01")
    clocks: dict[str, Clock] = {}
    for order, numbers in readings.items():
        is_new = not any(np.array_equal(numbers, readings[o], equal_nan=True) for o in clocks)
        if is_new and np.isfinite(numbers).sum() == most:
            is_known = times.has_clock & (np.abs(numbers) < 2**63 // DAY_NS - 2)
            times_ns = np.where(is_known, numbers, 0).astype(np.int64) * DAY_NS + times.clock_ns
            clocks[order] = Clock(column, times_ns, is_known)
    if len(clocks) == 1:
        return clocks.popitem()[1]
    met = [order for order, clock in clocks.items() if window.meets(clock.known_ns)]
    doubt = dates.error(
        times.has_clock.argmax(),
        f"is ambiguous: {' or '.join(map(_ORDER_NAMES.__getitem__, clocks))}",
    )
    if len(met) != 1:
        cause = "either" if met else "neither"
        raise InputError(
            f"{doubt}, and {cause} way meets the recording; write dates like 2025-03-01, or "
            'give the order in the header, as in "Date (dd/mm/yyyy)"'
        )
    note = f"{doubt}; read {_ORDER_NAMES[met[0]]}, since only that meets the recording"
    return replace(clocks[met[0]], notes=[note])


def _shown(t_ns: int | np.integer) -> str:
    if is_unix_time(int(t_ns)):
        return f"{np.datetime64(int(t_ns) // 10**6, 'ms')}Z"
    return f"{t_ns / 1e9:.3f} s"

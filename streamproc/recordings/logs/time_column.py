"""Which of a log's columns is its time."""

from dataclasses import replace

import numpy as np

from streamproc.errors import InputError
from streamproc.recordings.logs.clock import Clock, OtherClockError, Window, read_clock
from streamproc.text.columns import Column
from streamproc.text.dates import read_moments
from streamproc.text.numerals import read_numerals
from streamproc.text.spreadsheets import Sheet
from streamproc.text.units import NANOSECONDS, read_title, unit_name

_PLAIN_NAMES = ("time", "timestamp", "datetime", "elapsed")
_TIME_WORDS = {*_PLAIN_NAMES, "epoch", "utc", "unixtime", "uptime", "runtime", "clock"}
_QUALIFIERS = {
    "gps", "unix", "posix", "boot", "since", "from", "start", "system", "log", "relative", "rel",
    "absolute", "abs", "host", "flight", "run", "mission", "stamp", "date", "and", "of", "day",
    "in", "iso",
}  # fmt: skip
# The ranks after those of the plain names, which are 1 to 4.
_QUALIFIED, _CAPITAL_T, _UNIT_ALONE, _BARE_T, _DOUBTFUL, _HAS_UNIT, _BARE_CAPITAL, _DATE = range(
    5, 13
)
_ROWS_JUDGED = 1000


def find_clock(sheet: Sheet, window: Window) -> Clock:
    """From the likeliest column or, if that is on another clock, the next. Raises `InputError`."""
    ranks: dict[int, list[Column]] = {}
    for column in map(_with_time_unit, sheet.columns):
        if (rank := _rank(column)) is not None:
            ranks.setdefault(rank, []).append(column)
    if not ranks:
        raise sheet.lacks("time")
    first, *twins = ranks.pop(min(ranks))
    if twins:
        both = f"{first.title!r:.60} and {twins[0].title!r:.60}"
        raise InputError(f'{sheet.path}: columns {both} may both be the time; call just one "time"')
    dates = next((c for c in sheet.columns if _is_called_date(c) and _holds_dates(c)), None)
    try:
        return read_clock(first, dates, window)
    except OtherClockError:
        for column in (c for rank in sorted(ranks) if rank < _DOUBTFUL for c in ranks[rank]):
            try:
                clock = read_clock(column, dates, window)
            except InputError:
                continue
            note = f"{first.fault('misses the recording')}, so {column.title!r:.60} is the time"
            return replace(clock, notes=[note, *clock.notes])
        raise


def _with_time_unit(column: Column) -> Column:
    """The unit may stand anywhere in the title, as in "Time (ms since boot)" or "ms_elapsed"."""
    title = read_title(column.title)
    words = [*(title.unit or "").split("_"), *title.words]
    if any(word in words for word in ("hh", "mm", "ss", "yyyy")):
        return column
    unit = next((unit for unit in map(unit_name, words) if unit in NANOSECONDS), None)
    return replace(column, units=NANOSECONDS, unit=unit)


def _rank(column: Column) -> int | None:
    """The lower, the likelier; None for a column that is no time at all."""
    title = read_title(column.title)
    words = [word for word in title.words if unit_name(word) not in NANOSECONDS]
    name = "".join(words)
    if name == "t":  # T is as often a temperature
        is_small = "t" in column.title[:2]
        if column.unit or title.unit in ("utc", "hh_mm_ss"):
            return 0 if is_small else _CAPITAL_T
        return None if title.unit else _BARE_T if is_small else _if_running(column, _BARE_CAPITAL)
    if name in _PLAIN_NAMES:
        return 1 + _PLAIN_NAMES.index(name)
    if _is_called_date(column):
        return _DATE
    if _TIME_WORDS.intersection(words):
        is_plain = (_TIME_WORDS | _QUALIFIERS).issuperset(words)
        return _QUALIFIED if is_plain else _if_running(column, _DOUBTFUL)
    if not words and column.unit in ("ns", "us", "ms", "s") and title.name != "s":
        return _UNIT_ALONE
    # In a longer title, s, h and min seldom stand for times: "Speed (m/s)", "R1 min".
    is_timed = column.unit and (title.unit == column.unit != "min" or title.name == "minutes")
    return _if_running(column, _HAS_UNIT) if is_timed else None


def _if_running(column: Column, rank: int) -> int | None:
    """`rank`, if the cells run one way as a clock does. A doubtful name needs that support."""
    head = column.cells.head(_ROWS_JUDGED)
    values = read_numerals(head, NANOSECONDS).values
    if not np.isfinite(values).any():
        return rank if _holds_dates(column) else None
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    # A skipped row or a thousands mark may each step back once.
    is_running = abs(steps.sum()) >= 0.5 * len(steps)
    return rank if is_running else None


def _is_called_date(column: Column) -> bool:
    words = set(read_title(column.title).words)
    is_date = bool(words & {"date", "day"}) or column.name in ("utcdate", "dateutc", "gpsdate")
    return is_date and not words & (_TIME_WORDS - {"utc"})


def _holds_dates(column: Column) -> bool:
    moments = read_moments(column.cells.head(100))
    return moments.has_dates or bool(moments.has_clock.any())

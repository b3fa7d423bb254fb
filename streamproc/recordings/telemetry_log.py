"""Telemetry from a CSV file, and its place among a recording's blocks."""

import bisect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.messages.types import Acp, Event, Input, Snapshots
from streamproc.recordings.sigmf.metadata import parse_datetime
from streamproc.recordings.source import is_unix_time
from streamproc.telemetry.acps import Telemetry
from streamproc.text.spreadsheets import METRES, NANOSECONDS, Column, Sheet, read_sheet

_TIME_NAMES = ("t", "time", "timestamp", "datetime", "elapsed")
_TIME_UNITS = {**NANOSECONDS, "sec": 10**9, "seconds": 10**9, "utc": 10**9}
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]")
# Whole numbers that outlast the recording by this much, if seconds, are probably not seconds.
_SUSPICIOUS_RATIO = 100


def read_telemetry(
    path: Path, array: ArrayConfig, span_ns: tuple[int, int], timeout_s: float
) -> list[Acp]:
    """The file's rows in order of time, on the clock of a recording that covers `span_ns`."""
    geometry = array.build()
    if not geometry.acp_count:
        raise InputError(f"{path}: the config's array is fixed, so it takes no telemetry")
    sheet = read_sheet(path, *_TIME_NAMES)
    times_ns = _times(sheet.column(*_TIME_NAMES, units=_TIME_UNITS), span_ns, timeout_s)
    columns = _acp_columns(sheet, geometry.acp_count, are_radii=array.geometry == "two-ring")
    values = np.column_stack([column.numbers() for column in columns]).tolist()
    judge = Telemetry(geometry, timeout_s)
    for line, row in zip(sheet.lines, values, strict=True):
        try:
            judge.add(0, row)
        except InputError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
    return sorted(map(Acp, times_ns, values), key=lambda acp: acp.t_ns)


def with_telemetry(messages: Iterable[Input], rows: list[Acp]) -> Iterator[Input]:
    """`messages` with their own telemetry replaced: each block follows the row in force for it."""
    sent = -1
    for message in messages:
        if isinstance(message, Snapshots):
            index = bisect.bisect_right(rows, message.t_ns, key=lambda acp: acp.t_ns) - 1
            if index not in (sent, -1):
                yield rows[sent := index]
        elif isinstance(message, Event) and message.name == "restart":
            sent = -1
        if not isinstance(message, Acp):
            yield message


def _acp_columns(sheet: Sheet, count: int, are_radii: bool) -> list[Column]:
    units = METRES if are_radii else None
    first = 0 if sheet.find("acp0", "r0", "radius0", units=units) else 1
    stems = ("r", "radius", "acp") if are_radii else ("acp",)
    return [
        sheet.column(*(f"{stem}{number}" for stem in stems), units=units)
        for number in range(first, first + count)
    ]


def _times(column: Column, span_ns: tuple[int, int], timeout_s: float) -> list[int]:
    start_ns, end_ns = span_ns
    if _ISO_DATE.match(column.cells[0]):
        times_ns = [_date(column, row) for row in range(len(column.cells))]
    elif re.search(r"\d[:/]\d", column.cells[0]):
        raise column.error(0, "is neither a number nor a date like 2025-03-01T14:30:00.25Z")
    else:
        times_ns = column.assuming("s").integers()
        _check_unit(column, times_ns, end_ns - start_ns)
    if 2 * len(set(times_ns)) < len(times_ns):
        raise InputError(
            f"{column.sheet.path}: most rows repeat a time in column {column.title!r}; "
            "if a spreadsheet rounded the times, save them with all their digits"
        )
    if is_unix_time(start_ns) and not is_unix_time(max(times_ns)):
        times_ns = [start_ns + t_ns for t_ns in times_ns]
    for row, t_ns in enumerate(times_ns):
        if abs(t_ns) >= 2**63:
            raise column.error(row, "is too large a time; is its unit in the header?")
    if min(times_ns) > end_ns or max(times_ns) < start_ns - timeout_s * 1e9:
        raise InputError(
            f"{column.sheet.path}: its times, {min(times_ns) / 1e9:.3f} to "
            f"{max(times_ns) / 1e9:.3f} s, miss the recording's, {start_ns / 1e9:.3f} to "
            f"{end_ns / 1e9:.3f} s; are they on the same clock, and in the same time zone?"
        )
    return times_ns


def _date(column: Column, row: int) -> int:
    try:
        return parse_datetime(column.cells[row].replace("/", "-"))
    except ValueError:
        raise column.error(row, "is not a date like 2025-03-01T14:30:00.25Z") from None


def _check_unit(column: Column, times_ns: list[int], recording_ns: int) -> None:
    is_bare = column.unit is None and not column.cells[-1].endswith("s")
    outlasts = max(times_ns) - min(times_ns) > _SUSPICIOUS_RATIO * recording_ns
    if is_bare and outlasts and not any(t_ns % 10**9 for t_ns in times_ns):
        raise InputError(
            f"{column.sheet.path}: column {column.title!r} may not be in seconds; "
            f'put its unit in the header, as in "{column.title} (ms)"'
        )

"""A log's good rows, in order of time. Bad ones are skipped and counted, as the daemon does."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Real
from streamproc.errors import InputError
from streamproc.recordings.logs.clock import Clock, Mask, Times, Window
from streamproc.recordings.logs.time_column import find_clock
from streamproc.text.columns import Column
from streamproc.text.spreadsheets import Sheet

Row = TypeVar("Row")

# What loggers write for "no reading", with either sign.
_PLACEHOLDERS = (999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, np.inf)
_MOST_MISFITS = 0.1

_log = logging.getLogger(__name__)


class Log(Sequence[Row]):
    """Rows that are made only when they are asked for."""

    def __init__(
        self, times_ns: Times, values: Real, make: Callable[[int, list[float]], Row]
    ) -> None:
        self._times_ns, self._values, self._make = times_ns, values, make

    def __len__(self) -> int:
        return len(self._times_ns)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "Log[Row]": ...
    def __getitem__(self, index: int | slice) -> "Row | Log[Row]":
        if isinstance(index, slice):
            return Log(self._times_ns[index], self._values[index], self._make)
        return self._make(int(self._times_ns[index]), self._values[index].tolist())


class Readings(NamedTuple):
    """One column of a log."""

    column: Column
    values: Real
    """(rows,), NaN where there is no reading."""
    is_believable: Mask
    places: NDArray[np.int8]
    has_units: bool
    """Whether cells name their own."""
    doubt: str
    """What to say of a value that is not believable."""


def readings_of(column: Column, low: float, high: float, doubt: str) -> Readings:
    """The numbers in `column`, which are believable from `low` to `high`."""

    def within(values: Real) -> Mask:
        return (low <= values) & (values <= high)

    numerals = column.numerals(fits=lambda values: bool(within(values).mean() > 0.9))
    values = numerals.values
    outside = np.flatnonzero(~within(values))
    written = np.abs(values[outside]) / column.units.get(column.unit or "", 1)
    values[outside[np.isin(written.round(6), _PLACEHOLDERS)]] = np.nan
    return Readings(column, values, within(values), numerals.places, numerals.has_units, doubt)


def good_rows(
    sheet: Sheet, readings: list[Readings], window: Window, make: Callable[[int, list[float]], Row]
) -> Log[Row]:
    """Logs a warning if some are skipped. Raises `InputError` if the file as a whole is wrong."""
    clock = find_clock(sheet, window)
    is_filled = np.logical_and.reduce([~np.isnan(each.values) for each in readings])
    is_good = np.logical_and.reduce([clock.is_known, *(each.is_believable for each in readings)])
    is_wrong = is_filled & ~is_good
    # Lines run together now and then. If many are too long, their numbers hold the separator.
    if sheet.first_misfit and sheet.misfits > 1 + _MOST_MISFITS * len(is_good):
        raise sheet.first_misfit
    # Gaps are no sign of a misread file, however many there are. Wrong values are.
    if not is_good.any() or is_wrong.sum() + sheet.misfits > is_good.sum():
        if sheet.first_misfit and sheet.misfits >= is_wrong.sum():
            raise sheet.first_misfit
        raise _fault(int(is_wrong.argmax()), clock, readings)
    cut = _cut_short(sheet, clock, readings) if is_good[-1] else None
    is_good[-1] &= cut is None
    times_ns = clock.times_ns[is_good]
    if not window.meets(times_ns):
        raise InputError(f"{sheet.path}: no row from the time of the recording is usable")

    notes = clock.notes + _restarts(clock, is_good)
    order = np.argsort(times_ns, kind="stable")
    times_ns = times_ns[order]
    values = np.column_stack([each.values[is_good][order] for each in readings])
    if 2 * (np.diff(times_ns) == 0).sum() > len(times_ns):
        raise clock.column.fault(
            "most rows repeat a time; if a spreadsheet rounded the times, save all their digits"
        )
    if skipped := sheet.misfits + len(is_good) - len(times_ns):
        row = int(is_good.argmin())
        first = cut if row == len(is_good) - 1 else None
        first = first or (_fault(row, clock, readings) if not is_good[row] else sheet.first_misfit)
        cause = str(first).removeprefix(f"{sheet.path}: ")
        rows = sheet.misfits + len(is_good)
        notes.append(f"{sheet.path}: skipped {skipped} of {rows} rows, such as {cause}")
    for note in notes:
        _log.warning("%s", note)
    return Log(times_ns, values, make)


def _fault(row: int, clock: Clock, readings: list[Readings]) -> InputError:
    for each in readings:
        if not each.is_believable[row]:
            return each.column.error(
                row, "is no reading" if np.isnan(each.values[row]) else each.doubt
            )
    return clock.column.error(row, "is not a time like the others")


def _cut_short(sheet: Sheet, clock: Clock, readings: list[Readings]) -> InputError | None:
    """Why the last row, which reads well, still seems to stop in the middle of a number."""
    if sheet.loose_end is None or len(sheet) < 4:
        return None
    is_cut = False
    if sheet.loose_end.cells is clock.column.cells:
        steps = np.diff(clock.known_ns)
        is_cut = len(steps) > 1 and steps[-1] <= 0 and bool((steps[:-1] > 0).all())
    for each in readings:
        if sheet.loose_end.cells is each.column.cells:
            places = each.places[each.is_believable]
            is_cut = len(places) > 3 and (places[:-1] == places[0]).all() and places[-1] < places[0]
    return sheet.loose_end.error(len(sheet) - 1, "seems to be cut short") if is_cut else None


def _restarts(clock: Clock, is_good: Mask) -> list[str]:
    """A warning, if the rows are a few long runs over the same times and not merely shuffled."""
    times_ns = clock.times_ns[is_good]
    starts = np.flatnonzero(np.diff(times_ns) < 0) + 1
    if 0 < len(starts) <= len(times_ns) / 6:
        for start in starts[(starts >= 3) & (starts < len(times_ns) - 2)][:1000]:
            if times_ns[start] <= times_ns[1] and times_ns[0] < times_ns[start:].max():
                cause = "goes back to the start; the rows of both runs are used, in order of time"
                return [str(clock.column.error(np.flatnonzero(is_good)[start], cause))]
    return []

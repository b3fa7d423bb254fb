"""The aircraft's attitude from a CSV file. docs/logs.md describes it."""

import math
from pathlib import Path

import numpy as np

from streamproc.array.geometry import wrap_deg
from streamproc.messages.types import Attitude
from streamproc.recordings.logs.clock import Window
from streamproc.recordings.logs.rows import Log, Readings, good_rows, readings_of
from streamproc.telemetry.attitude import MAX_ANGLE_DEG
from streamproc.text.spreadsheets import read_sheet
from streamproc.text.units import DEGREES

_SPELLINGS = ("{}", "{}_angle", "att_{}", "attitude_{}")
_NAMES = [
    [spelling.format(name) for name in names for spelling in _SPELLINGS]
    for names in (("roll", "bank", "phi"), ("pitch", "theta"), ("yaw", "heading", "psi"))
]
_DOUBT = f"is beyond ±{MAX_ANGLE_DEG:g}°; is its unit in the header?"
_SMOOTH_STEP_DEG = 45
# However briefly a shape holds, an autopilot may report only twice a second.
_LEAST_TIMEOUT_S = 1.5


def read_attitude(path: Path, span_ns: tuple[int, int], timeout_s: float) -> Log[Attitude]:
    """The file's good rows in order of time, on the clock of a recording that covers `span_ns`."""
    sheet = read_sheet(path, *_NAMES[0], skip_misfits=True)
    columns = [sheet.column(*names, units=DEGREES) for names in _NAMES]
    readings = [readings_of(column, -MAX_ANGLE_DEG, MAX_ANGLE_DEG, _DOUBT) for column in columns]
    _require_units(readings)
    readings[2] = _wrapped(readings[2])
    window = Window(*span_ns, max(timeout_s, _LEAST_TIMEOUT_S))
    return good_rows(sheet, readings, window, lambda t_ns, angles: Attitude(t_ns, *angles))


def _require_units(readings: list[Readings]) -> None:
    """Degrees are the default, but autopilots log radians under the same bare names."""
    bare = [each for each in readings if not each.column.unit and not each.has_units]
    stated = {each.column.unit for each in readings} - {None}
    largest = max((np.abs(r.values[r.is_believable]).max(initial=0) for r in bare), default=0)
    if largest and (stated - {"deg"} or (largest <= 2 * math.pi + 0.01 and not stated)):
        title = f"{bare[0].column.title:.40}"
        raise bare[0].column.fault(
            f'is it in degrees or radians? Call it "{title} (deg)" or "{title} (rad)", '
            "and the other angles likewise"
        )


def _wrapped(yaw: Readings) -> Readings:
    """Some loggers count on through every turn of an orbit."""
    is_number = np.isfinite(yaw.values)
    if yaw.is_believable.sum() == is_number.sum():
        return yaw
    if np.abs(np.diff(yaw.values[is_number])).max(initial=0) > _SMOOTH_STEP_DEG:
        return yaw
    return yaw._replace(values=wrap_deg(yaw.values), is_believable=is_number)

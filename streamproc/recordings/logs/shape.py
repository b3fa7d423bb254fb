"""The array's shape from a CSV file. docs/logs.md describes it."""

from pathlib import Path

from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.messages.types import Acp
from streamproc.recordings.logs.clock import Window
from streamproc.recordings.logs.rows import Log, good_rows, readings_of
from streamproc.text.spreadsheets import read_sheet
from streamproc.text.units import METRES


def read_telemetry(
    path: Path, array: ArrayConfig, span_ns: tuple[int, int], timeout_s: float
) -> Log[Acp]:
    """The file's good rows in order of time, on the clock of a recording that covers `span_ns`."""
    geometry = array.build()
    if not geometry.acp_count:
        raise InputError(f"{path}: the config's array is fixed, so it takes no telemetry")
    are_radii = array.geometry == "two-ring"
    stems, units = (("r", "radius", "acp"), METRES) if are_radii else (("acp",), None)
    sheet = read_sheet(path, *(f"{stem}{n}" for n in (1, 0) for stem in stems), skip_misfits=True)
    first = 0 if sheet.find(*(f"{stem}0" for stem in stems), units=units) else 1
    readings = []
    for number, (low, high) in enumerate(geometry.acp_range.tolist(), first):
        column = sheet.column(*(f"{stem}{number}" for stem in stems), units=units)
        doubt = f"is outside the array's range, {low:g} to {high:g}"
        if are_radii:
            doubt += " m" if column.unit else f' m; if in millimetres, call it "R{number} (mm)"'
        readings.append(readings_of(column, low, high, doubt))
    return good_rows(sheet, readings, Window(*span_ns, timeout_s), Acp)

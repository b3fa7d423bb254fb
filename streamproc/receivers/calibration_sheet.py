"""Reading the receivers' gains and phases from a spreadsheet."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.text.columns import Column
from streamproc.text.spreadsheets import read_sheet
from streamproc.text.units import DEGREES

_MAX_GAIN_DB = 120
_CHANNEL = [
    name + suffix
    for name in ("channel", "ch", "chan", "receiver", "rx", "input", "port", "element", "antenna")
    for suffix in ("", "_number", "_no", "_index", "_id")
]
_GAIN = [
    spelling.format(name)
    for name in ("gain", "amplitude", "magnitude", "amp", "mag")
    for spelling in ("{}", "linear_{}", "{}_offset", "{}_error", "relative_{}")
]
_PHASE = ("phase", "phase_offset", "phase_error", "relative_phase", "angle")


def read_calibration_sheet(path: Path, channels: int) -> Complex:
    """Each channel's complex gain, (channels,), from the columns channel, gain and phase."""
    sheet = read_sheet(path, *_CHANNEL)
    order = sheet.column(*_CHANNEL).order(channels, "channel")
    gain = _amplitudes(sheet.column("gain_db", *_GAIN, units={"db": 1, "linear": 1}))
    phase_deg = _phases_deg(sheet.column("phase_deg", *_PHASE, units=DEGREES))
    return np.asarray(gain * np.exp(1j * np.radians(phase_deg)), complex)[order]


def _amplitudes(column: Column) -> Real:
    is_linear = "linear" in (column.unit, column.words[0])
    column = replace(column, units={} if is_linear else {"db": 1})
    values = column.numbers()
    # No linear gain is zero or negative.
    if not (is_linear or column.unit or column.numerals().has_units or values.min() <= 0):
        raise column.fault('is it in decibels? Call it "gain (dB)" or "gain (linear)"')
    if is_linear and values.min() <= 0:
        raise column.error(values.argmin(), "is not a positive ratio; is it in decibels?")
    gain_db = 20 * np.log10(values) if is_linear else values
    if np.abs(gain_db).max() > _MAX_GAIN_DB:
        raise column.error(np.abs(gain_db).argmax(), f"is beyond ±{_MAX_GAIN_DB} dB")
    return values if is_linear else 10 ** (values / 20)


def _phases_deg(column: Column) -> Real:
    values = column.numbers()
    if not (column.unit or column.numerals().has_units) and 0 < np.abs(values).max() < 6.3:
        raise column.fault('is it in degrees or radians? Call it "phase (deg)" or "phase (rad)"')
    return values

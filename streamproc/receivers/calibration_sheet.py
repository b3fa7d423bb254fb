"""Reading the receivers' gains and phases from a spreadsheet."""

from pathlib import Path

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.errors import InputError
from streamproc.text.spreadsheets import read_sheet

_MAX_GAIN_DB = 120


def read_calibration_sheet(path: Path, channels: int) -> Complex:
    """Each channel's complex gain, (channels,), from columns channel, gain_db and phase_deg."""
    sheet = read_sheet(path, "channel")
    column = sheet.column("channel")
    numbers = column.integers()
    for row, number in enumerate(numbers):
        if not 0 <= number < channels:
            raise column.error(row, f"is not a channel; they run from 0 to {channels - 1}")
        if number in numbers[:row]:
            raise column.error(row, "is listed twice")
    if missing := sorted(set(range(channels)) - set(numbers)):
        raise InputError(f"{path}: no row for channel {missing[0]}")
    gain = sheet.column("gain_db")
    gain_db, phase_deg = gain.numbers(), sheet.column("phase_deg").numbers()
    if np.abs(gain_db).max() > _MAX_GAIN_DB:
        raise gain.error(int(np.abs(gain_db).argmax()), f"is beyond ±{_MAX_GAIN_DB} dB")
    gains = np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), dtype=complex)
    return gains[np.argsort(numbers)]

"""The wiring and calibration between the array's elements and the input's channels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config.array import ReceiversConfig
from streamproc.errors import InputError
from streamproc.spreadsheets import read_sheet

_MAX_GAIN_DB = 120


@dataclass(frozen=True, eq=False)
class Receivers:
    elements: Indices
    """The element on each channel, (channels,)."""
    calibration: Complex
    """Each channel's known complex gain, (channels,)."""
    allowed: Indices
    """The channels that the config does not mask."""

    @classmethod
    def from_config(cls, config: ReceiversConfig, channels: int) -> "Receivers":
        return cls(
            np.array(config.order or range(channels)),
            read_calibration(config.calibration, channels)
            if config.calibration
            else np.ones(channels, dtype=complex),
            np.setdiff1d(np.arange(channels), config.masked),
        )

    def wire(self, per_element: Complex) -> Complex:
        """Rows for each element, (elements, n), as the channels see them, (channels, n)."""
        return self.calibration[:, None] * per_element[self.elements]


def read_calibration(path: Path, channels: int) -> Complex:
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

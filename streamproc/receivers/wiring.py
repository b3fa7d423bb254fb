"""The wiring and calibration between the array's elements and the input's channels."""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config.receivers import ReceiversConfig
from streamproc.receivers.calibration_sheet import read_calibration_sheet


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
            read_calibration_sheet(config.calibration, channels)
            if config.calibration
            else np.ones(channels, dtype=complex),
            np.setdiff1d(np.arange(channels), config.masked),
        )

    def wire(self, per_element: Complex) -> Complex:
        """Rows for each element, (elements, n), as the channels see them, (channels, n)."""
        return self.calibration[:, None] * per_element[self.elements]

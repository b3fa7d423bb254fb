"""The wiring and calibration between the array's elements and the input's channels."""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config.receivers import ReceiversConfig
from streamproc.receivers.calibration import Calibration, read_calibration
from streamproc.receivers.responses import Responses


@dataclass(frozen=True, eq=False)
class Receivers:
    elements: Indices
    """The element on each channel, (channels,)."""
    calibration: Calibration
    """Its gains are part of the array's model. Its delays and ripple are filtered out."""
    allowed: Indices
    """The channels that the config does not mask."""

    @classmethod
    def from_config(cls, config: ReceiversConfig, channels: int) -> "Receivers":
        return cls(
            np.array(config.order or range(channels)),
            read_calibration(config.calibration, channels)
            if config.calibration
            else Calibration(np.ones(channels, dtype=complex), Responses.flat(channels)),
            np.setdiff1d(np.arange(channels), config.masked),
        )

    def wire(self, per_element: Complex) -> Complex:
        """Rows for each element, (elements, n), as the channels see them, (channels, n)."""
        return self.calibration.gains[:, None] * per_element[self.elements]

"""What a radio says that it sends, checked against the config."""

import math
from typing import NamedTuple

from streamproc.config import Config


class Tuning(NamedTuple):
    channels: int
    sample_rate_hz: float
    centre_hz: float
    """0 if the radio does not say."""

    def mismatch(self, config: Config, channels: int) -> str | None:
        """Why these samples are not the ones that the config describes, if they are not."""
        array = config.array
        if self.channels != channels:
            return f"the radio has {self.channels} channels, but the config's array has {channels}"
        # Radios state their rates in whole hertz.
        if not math.isclose(self.sample_rate_hz, array.sample_rate_hz, rel_tol=1e-5, abs_tol=1):
            return (
                f"the radio sends {self.sample_rate_hz:.10g} samples a second, but "
                f"array.sample_rate_hz is {array.sample_rate_hz:.10g}"
            )
        # A tuner may be set beside the signal, so the carrier need only be in the beam's band.
        middle_hz, reach_hz = self.centre_hz + config.band.offset_hz, config.beam_rate_hz / 2
        if self.centre_hz and abs(middle_hz - array.carrier_hz) > reach_hz:
            return (
                f"the radio is tuned to {self.centre_hz / 1e6:.9g} MHz, so the beam would hold "
                f"{middle_hz / 1e6:.9g} ± {reach_hz / 1e6:.6g} MHz, but array.carrier_hz is "
                f"{array.carrier_hz / 1e6:.9g} MHz"
            )
        return None

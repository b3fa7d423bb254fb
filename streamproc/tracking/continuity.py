"""Keeping the beam's gain and phase on the wanted source steady from update to update."""

import numpy as np

from streamproc.arraytypes import Complex

# The share of a step in the estimated response that is let through at each update.
_RELEASE = 0.05
# Below this correlation with the last response, it is another source.
_SAME_SOURCE = 0.7


class Continuity:
    """Turns steps of the response's complex scale into slow glides.

    The data fix a response only up to a complex factor. The model fixes that factor, but it
    steps when the table entry or the fit does, and a demodulator would see each step.
    """

    def __init__(self) -> None:
        self._previous: Complex | None = None

    def clear(self) -> None:
        self._previous = None

    def factor(self, response: Complex) -> complex:
        """What to multiply `response`, (channels,) with zeros where unused, by."""
        factor = 1 + 0j
        if self._previous is not None:
            shared = (response != 0) & (self._previous != 0)
            new, old = response[shared], self._previous[shared]
            overlap = complex(np.vdot(new, old))
            new_power, old_power = np.vdot(new, new).real, np.vdot(old, old).real
            if abs(overlap) ** 2 > _SAME_SOURCE**2 * new_power * old_power:
                seamless = overlap / abs(overlap) * (old_power / new_power) ** 0.5
                factor = seamless ** (1 - _RELEASE)
        self._previous = factor * response
        return factor

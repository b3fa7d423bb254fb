"""Keeping the beam's gain and phase on the wanted source steady from update to update."""

import math

from streamproc.arraytypes import Complex
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel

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
            factor = _seamless_factor(response, self._previous) ** (1 - _RELEASE)
        self._previous = factor * response
        return factor


@kernel
def _seamless_factor(new: Complex, old: Complex) -> complex:
    """What brings `new` to the size and phase of `old`, on the channels that both use."""
    overlap, new_power, old_power = dense.inner(new, old), 0.0, 0.0
    for channel in range(len(new)):
        if new[channel] != 0 and old[channel] != 0:
            new_power += dense.squared(new[channel])
            old_power += dense.squared(old[channel])
    if not dense.squared(overlap) > _SAME_SOURCE**2 * new_power * old_power:
        return 1 + 0j
    return overlap * math.sqrt(old_power / new_power / dense.squared(overlap))

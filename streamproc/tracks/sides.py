"""Which side of a flat array a source is on: that on which it stays still as the aircraft banks."""

import math

import numpy as np

from streamproc.arraytypes import Real

_FADING_S = 0.5
# The other side is taken once it has drifted this many radians less, and only half as far.
_CLEAR = math.radians(2)


class Side:
    def __init__(self) -> None:
        self._images: Real | None = None
        self._drifts: Real = np.zeros((2, 3))
        self._chosen = 0

    def choose(self, images: Real, fitted: int, elapsed_s: float) -> tuple[Real, Real]:
        """The likelier of two mirror images in the world, (2, 3), and where that one was before.

        Each row keeps to one side of the array. The row `fitted` stands until more is known.
        """
        if self._images is None:
            self._images, self._chosen = images, fitted
        earlier, self._images = self._images, images
        self._drifts = math.exp(-elapsed_s / _FADING_S) * self._drifts + images - earlier
        drifts = np.linalg.norm(self._drifts, axis=1).tolist()
        own, other = drifts[self._chosen], drifts[1 - self._chosen]
        if own > max(other + _CLEAR, 2 * other):
            self._chosen = 1 - self._chosen
        return images[self._chosen], earlier[self._chosen]

"""The response that the receivers are expected to show for a source at any angle."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real


@dataclass(frozen=True, eq=False)
class Manifold:
    """The array at one presumed shape, seen through its coupling and receivers."""

    geometry: Geometry
    acp: Real
    """The presumed shape, (ACPs,)."""
    coupling: Complex
    """From elements to the channels in use, (channels in use, elements)."""

    def response(self, angles_deg: ArrayLike, acp: Real | None = None) -> Complex:
        """C a: (channels in use,) for one angle, (channels in use, angles) for several."""
        return self.coupling @ self.geometry.steering(angles_deg, self.acp if acp is None else acp)

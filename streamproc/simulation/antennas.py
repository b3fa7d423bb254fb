"""The array as it really is at one moment.

This shares nothing with the processor's array model, so that a fault there shows as a loss here.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real
from streamproc.simulation.elements import Elements


@dataclass(frozen=True, eq=False)
class TrueArray:
    geometry: Geometry
    acp: Real
    """(ACPs,)."""
    to_world: Real
    """From the array's axes to the world's, (3, 3)."""
    elements: Elements | None
    """None for isotropic ones."""
    coupling: Complex
    """From elements to channels, with the receivers' gains. A dead channel's row is zero."""

    @property
    def positions_m(self) -> Real:
        """In the array's axes, (elements, 3)."""
        return self.geometry.positions(self.acp)

    def response(
        self, directions: Real, ranges_m: ArrayLike = np.inf, offsets_hz: ArrayLike = 0.0
    ) -> Complex:
        """(…, channels, n) for n unit vectors in the world's axes, (n, 3).

        `offsets_hz`, (…), are from the carrier. A source at r·u reaches the element at p from the
        distance d = |r·u − p|, as (r / d) · exp(jk(r − d)): a wave that is 1 at the origin.
        """
        u, p = directions @ self.to_world, self.positions_m
        curvature = np.broadcast_to(1 / np.asarray(ranges_m, dtype=float), len(u))
        rays = u - p[:, None] * curvature[:, None]
        stretch = np.linalg.norm(rays, axis=-1)  # d / r
        # r − d, in a form that holds for r = ∞.
        lead_m = (2 * p @ u.T - np.outer(np.sum(p**2, axis=1), curvature)) / (1 + stretch)
        fields = 1.0 if self.elements is None else self.elements(rays / stretch[..., None])
        scale = 1 + np.asarray(offsets_hz, dtype=float)[..., None, None] / self.geometry.carrier_hz
        waves = np.exp(1j * self.geometry.wavenumber * scale * lead_m)
        responses: Complex = self.coupling @ (waves * (fields / stretch))
        return responses

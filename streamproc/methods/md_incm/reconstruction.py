"""The INCM: Capon's spectrum summed over the interferers' sectors, averaged over the ACP errors."""

import numpy as np

from streamproc.array.geometry import Geometry, directions
from streamproc.arraytypes import Complex, Real
from streamproc.kernels.incm import capon_sum, pack

# The sum is scaled to this step, so that a finer grid does not deepen the nulls.
_REFERENCE_STEP_DEG = 0.5


class SectorSum:
    """A fixed grid of angles × shape offsets, around whatever shape is presumed."""

    def __init__(self, geometry: Geometry, angles_deg: Real, step_deg: float, shapes: Real) -> None:
        self._geometry, self._angles_deg = geometry, angles_deg
        self._scale = step_deg / _REFERENCE_STEP_DEG / len(shapes)
        # Positions are linear in the ACPs, so an offset multiplies a by the same at any shape.
        moves_m = np.einsum("sp,pnx->sxn", shapes, geometry.basis_m)
        self._offsets = pack(np.exp(1j * geometry.wavenumber * directions(angles_deg).T @ moves_m))
        self._acp: list[float] | None = None

    def __call__(self, precision: Complex, acp: Real) -> Complex:
        """Σ a aᴴ / (aᴴQa) for Q = CᴴR̂⁻¹C, both (N, N)."""
        if not len(self._angles_deg):
            return np.zeros_like(precision)
        if self._acp != acp.tolist():
            self._acp = acp.tolist()
            self._centres = pack(self._geometry.steering(self._angles_deg, acp).T)
        return self._scale * capon_sum(
            precision, self._centres, self._offsets, len(self._angles_deg)
        )

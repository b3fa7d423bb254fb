"""The INCM: Capon's spectrum summed over the interferers' sectors, averaged over the ACP errors."""

from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.kernels.incm import capon_sum, pack

# The sum is scaled to this step, so that a finer grid does not deepen the nulls.
_REFERENCE_STEP_DEG = 0.5


class SectorSum:
    """A fixed grid of sources × shape offsets, around whatever shape is presumed."""

    def __init__(self, geometry: Geometry, sources: Real, step_deg: float, shapes: Real) -> None:
        """`sources` has rows of [u, κ], and `shapes` of each ACP's offset over its stated error."""
        self._elements, self._sources = Manifold.uncoupled(geometry), sources
        self._scale = step_deg / _REFERENCE_STEP_DEG / len(shapes)
        self._acp: list[float] | None = None
        if len(sources):
            # Positions are linear in the ACPs, so an offset multiplies a by the same at any shape.
            slopes = self._elements.phase_slopes(sources)
            self._offsets = pack(np.exp(1j * np.tensordot(shapes, slopes, 1)))

    def __call__(self, precision: Complex, acp: Real) -> Complex:
        """Σ a aᴴ / (aᴴQa) for Q = CᴴR̂⁻¹C, both (N, N)."""
        if not len(self._sources):
            return np.zeros_like(precision)
        if self._acp != acp.tolist():
            self._acp = acp.tolist()
            self._centres = pack(replace(self._elements, acp=acp).rows(self._sources))
        return self._scale * capon_sum(precision, self._centres, self._offsets, len(self._sources))

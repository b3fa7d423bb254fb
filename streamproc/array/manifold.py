"""The response that the receivers are expected to show for a source in any place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry, directions, sources_at
from streamproc.array.model import FIXED, ArrayModel, Freedom, Parameters, responses
from streamproc.array.tabulated import no_table
from streamproc.arraytypes import Complex, Real

_NO_TABLE = no_table()


@dataclass(frozen=True, eq=False)
class Manifold:
    """The array at one presumed shape, seen through its coupling and receivers."""

    geometry: Geometry
    acp: Real
    """The presumed shape, (ACPs,)."""
    coupling: Complex
    """From elements to the channels in use, (channels in use, elements)."""

    @classmethod
    def uncoupled(cls, geometry: Geometry, acp: Real | None = None) -> "Manifold":
        """The bare elements, by default at the design shape."""
        identity = np.eye(geometry.channels, dtype=complex)
        return cls(geometry, geometry.design_acp if acp is None else acp, identity)

    def response(
        self,
        azimuths_deg: ArrayLike,
        elevations_deg: ArrayLike = 0.0,
        ranges_m: ArrayLike = np.inf,
        *,
        to_array: Real | None = None,
    ) -> Complex:
        """C a: (channels in use,) for one source, (channels in use, …) for an array of them.

        The angles are in the array's axes, or in those that `to_array`, (3, 3), turns into them.
        """
        azimuths, elevations, ranges = np.broadcast_arrays(azimuths_deg, elevations_deg, ranges_m)
        u = directions(azimuths.ravel(), elevations.ravel())
        rows = self.rows(sources_at(u if to_array is None else to_array @ u, ranges))
        return np.ascontiguousarray(rows.T).reshape(len(self.coupling), *azimuths.shape)

    def rows(self, sources: Real) -> Complex:
        """C a, (sources, channels in use), for rows of [u, 1 / range] in the array's axes."""
        return responses(self.model(), self.nominal(sources), FIXED)

    def phase_slopes(self, sources: Real) -> Real:
        """The phase that each ACP's stated error adds, (ACPs, sources, channels in use)."""
        rows = responses(self.model(), self.nominal(sources), Freedom(1, 0))
        values, _, *slopes = rows.reshape(-1, len(sources), len(self.coupling))
        shape = len(self.acp), *values.shape
        phases: Real = (np.reshape(slopes[: len(self.acp)], shape) / values).imag
        return np.ascontiguousarray(phases)

    def model(self) -> ArrayModel:
        """As the kernels take it."""
        return self._model

    @cached_property
    def _model(self) -> ArrayModel:
        geometry = self.geometry
        return ArrayModel(
            geometry.wavenumber,
            geometry.positions(self.acp),
            geometry.levers_m,
            geometry.boresights,
            geometry.table or _NO_TABLE,
            np.ascontiguousarray(self.coupling.T, dtype=complex),
        )

    def nominal(self, sources: Real) -> Parameters:
        """`sources` on an array that is just as presumed, behind perfect receivers."""
        shape, gains = np.zeros(len(self.acp)), np.ones(len(self.coupling), dtype=complex)
        return Parameters(sources, shape, gains, self.geometry.cosine_exponent)

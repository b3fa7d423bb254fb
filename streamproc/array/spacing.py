"""Distances between elements, and how the ACPs change them."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real


def separations_m(positions_m: Real) -> Real:
    """The distance between each pair of elements, (channels, channels)."""
    axes = np.asarray(positions_m, dtype=float).T
    distances: Real = np.sqrt(sum((along[:, None] - along) ** 2 for along in axes))
    return distances


def least_spacing_m(positions_m: Real) -> float:
    """The distance between the two closest elements."""
    distances = separations_m(positions_m)
    np.fill_diagonal(distances, np.inf)
    return float(distances.min())


def strain_per_unit(geometry: Geometry) -> Real:
    """How far one unit of each ACP moves elements against each other, (ACPs,).

    It is the RMS over all pairs of that movement as a share of their separation. Coupling
    follows separation, so this puts ACPs of any unit on one scale. It is never zero.
    """
    design_m = np.maximum(separations_m(geometry.positions()), 0.01 * geometry.wavelength_m)
    strain = [np.sqrt(np.mean((separations_m(b) / design_m) ** 2)) for b in geometry.basis_m]
    return np.maximum(strain, 1e-9)


class SpacingWatch:
    """Compares the least spacing with a limit, measuring afresh only when the answer may change."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._fastest_m = [float(separations_m(basis).max()) for basis in geometry.basis_m]
        self._measure(geometry.design_acp.tolist())

    def reaches(self, acp: list[float], limit_m: float) -> bool:
        """Whether all elements are at least `limit_m` apart at this shape."""
        doubt_m = 0.0
        for value, measured, rate_m in zip(acp, self._acp, self._fastest_m, strict=True):
            doubt_m += abs(value - measured) * rate_m
        if doubt_m > abs(self._spacing_m - limit_m):
            self._measure(acp)
        return self._spacing_m >= limit_m

    def _measure(self, acp: list[float]) -> None:
        self._acp = acp
        self._spacing_m = least_spacing_m(self._geometry.positions(acp))

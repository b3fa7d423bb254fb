"""How well an array tells directions apart."""

from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real

# Along an axis less sharp than these, the array is flat; or it is thin, and only a fit, not a
# grid, can tell a source from its mirror image.
_FLAT, _THIN = 0.002, 0.25
_LEVEL = 0.02
# What the differences between embedded patterns typically resolve, along any axis.
_EMBEDDED_SHARPNESS = 0.15


class Aperture(NamedTuple):
    """The array's principal axes, longest first. Directions are unit vectors in its own axes."""

    axes: Real
    """One a row, (3, 3)."""
    sharpness: Real
    """The beamwidths in one unit of u along each axis, (3,); 0 where the array is flat."""

    @property
    def dimensions(self) -> int:
        """1 for a line, 2 for a plane, and 3 for an array that confuses no mirror images."""
        return int(np.count_nonzero(self.sharpness))

    @property
    def metric(self) -> Real:
        """Takes a difference of two directions to beamwidths, (3, 3)."""
        return self.sharpness[:, None] * self.axes

    @property
    def is_level(self) -> bool:
        """Whether the array has no extent along z."""
        return bool(np.linalg.norm(self.metric[:, 2]) < _LEVEL * min(self.sharpness[0], 1.0))

    @property
    def thin_axes(self) -> Real:
        """The last axis unless the array is flat along it, and any other that is thin, (n, 3)."""
        return self.axes[min(self.coarse().dimensions, 2) : self.dimensions]

    def coarse(self) -> "Aperture":
        """With the thin axes taken as flat."""
        is_kept = self.sharpness >= _THIN * min(self.sharpness[0], 1.0)
        return Aperture(self.axes, self.sharpness * is_kept)

    def nearest_image(self, u: Real, towards: Real) -> Real:
        """Of the directions that the array confuses with `u`, the nearest to `towards`."""
        blind = self.axes[self.dimensions :]
        own, other = blind @ u, blind @ towards
        size = float(other @ other)
        if size < 1e-12:
            return u
        image: Real = u + (other * (float(own @ own) / size) ** 0.5 - own) @ blind
        return image


def aperture_of(geometry: Geometry, acp: Real | None = None, patterns: bool = True) -> Aperture:
    """At a shape, from the spread of the elements' positions and, if asked, of their patterns."""
    spread = _covariance(geometry.positions(acp) / geometry.wavelength_m)
    if patterns:
        spread += _covariance(geometry.boresights * geometry.cosine_exponent / (2 * np.pi))
        if geometry.table is not None and np.ptp(geometry.table.pattern_of) > 0:
            spread += np.eye(3) * _EMBEDDED_SHARPNESS**2 / 12
    variances, axes = np.linalg.eigh(spread)
    sharpness = np.sqrt(12 * np.abs(variances[::-1]))
    sharpness[1:][sharpness[1:] < _FLAT * min(sharpness[0], 1.0)] = 0.0
    return Aperture(np.ascontiguousarray(axes.T[::-1]), sharpness)


def focus_of(geometry: Geometry, acp: Real | None = None) -> float:
    """The beamwidths' worth of phase by which a wavefront bends, per unit of 1 / range."""
    positions = geometry.positions(acp)
    squares = ((positions - positions.mean(axis=0)) @ aperture_of(geometry, acp).axes.T) ** 2
    # A source along one axis sees the array's extent along the other two.
    across = squares.sum(axis=1, keepdims=True) - squares
    return float(np.sqrt(3) * across.std(axis=0).max() / geometry.wavelength_m)


def _covariance(points: Real) -> Real:
    centred = points - points.mean(axis=0)
    covariance: Real = centred.T @ centred / len(points)
    return covariance

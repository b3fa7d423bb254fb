"""The elements: where they are, for any array control parameters (ACPs), and how they face."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from streamproc.arraytypes import Complex, Real

if TYPE_CHECKING:
    from streamproc.array.tabulated import Tabulated

LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """An array whose elements sit at p = p0 + Σ vᵢ Bᵢ for ACPs v. A fixed array has no ACPs."""

    carrier_hz: float
    base_m: Real
    """p0, (channels, 3)."""
    basis_m: Real
    """B, (ACPs, channels, 3), in metres per unit of each ACP."""
    design_acp: Real
    """The shape before any telemetry, (ACPs,)."""
    acp_error: Real
    """How far the true ACPs may be from the telemetry, (ACPs,)."""
    acp_range: Real
    """The lowest and highest believable value of each ACP, (ACPs, 2)."""
    boresights: Real
    """The unit vector along which each element faces, (channels, 3)."""
    cosine_exponent: float = 0.0
    """q, if each element's field is cos^q of the angle from its boresight; 0 if it is not."""
    table: "Tabulated | None" = None
    """The elements' patterns, if a solver has given them."""

    @property
    def channels(self) -> int:
        return len(self.base_m)

    @property
    def acp_count(self) -> int:
        return len(self.basis_m)

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_S / self.carrier_hz

    @property
    def wavenumber(self) -> float:
        """k in radians per metre."""
        return 2 * np.pi / self.wavelength_m

    @cached_property
    def levers_m(self) -> Real:
        """How far each ACP's stated error moves each element, (ACPs, channels, 3)."""
        return self.basis_m * self.acp_error[:, None, None]

    @cached_property
    def beamwidth_deg(self) -> float:
        """Roughly the angle from the main beam's peak to its first null, at the design shape."""
        spread_m = np.sqrt(np.linalg.eigvalsh(np.cov(self.positions().T, bias=True))[-1])
        return float(min(np.degrees(self.wavelength_m / (np.sqrt(12) * spread_m)), 90.0))

    def positions(self, acp: ArrayLike | None = None) -> Real:
        """Element positions in metres, (channels, 3), by default at the design shape."""
        values = self.design_acp if acp is None else np.asarray(acp, dtype=float)
        positions: Real = self.base_m + self.basis_m.transpose(1, 2, 0) @ values
        return positions

    def steering(self, angles_deg: ArrayLike, acp: ArrayLike | None = None) -> Complex:
        """A level plane wave on isotropic elements, (channels,) or (channels, angles).

        It serves to make samples up. What an array receives is `Manifold.response`.
        """
        phase = self.wavenumber * self.positions(acp) @ directions(angles_deg)
        vectors: Complex = np.exp(1j * phase)
        return vectors


def directions(azimuths_deg: ArrayLike, elevations_deg: ArrayLike = 0.0) -> Real:
    """u = [sin az cos el, cos az cos el, sin el]: (3,) for one direction, (3, …) for several."""
    azimuth, elevation = np.radians(azimuths_deg), np.radians(elevations_deg)
    level = np.cos(elevation)
    x = np.sin(azimuth) * level
    return np.array([x, np.cos(azimuth) * level, np.sin(elevation) + 0 * x])


def angles_of(u: Real) -> tuple[Real, Real]:
    """The azimuths and elevations of vectors `u`, (3, …), of any length."""
    x, y, z = u
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def sources_at(u: Real, ranges_m: ArrayLike = np.inf) -> Real:
    """Rows of [u, 1 / range], (sources, 4), from unit vectors, (3,) or (3, sources)."""
    sources = np.empty((u.size // 3, 4))
    sources[:, :3] = u.reshape(3, -1).T
    sources[:, 3] = np.reciprocal(np.ravel(ranges_m), dtype=float)
    return sources


def wrap_deg(angles_deg: ArrayLike) -> Real:
    """The same angles in [−180, 180)."""
    wrapped: Real = (np.asarray(angles_deg, dtype=float) + 180.0) % 360.0 - 180.0
    return wrapped


def two_ring_basis(elements: tuple[int, int], design_radii_m: Real, wavelength_m: float) -> Real:
    """B, (2, channels, 3), of two circular arcs that meet at a splice element at the origin.

    Elements are half a wavelength apart along the arcs at the design radii, and keep their
    central angles when the radii change.
    """
    steps = np.arange(-elements[0], elements[1] + 1)
    ring = (steps > 0).astype(int)
    central_angle = steps * wavelength_m / (2 * design_radii_m[ring])
    basis = np.zeros((2, len(steps), 3))
    basis[ring, np.arange(len(steps))] = directions(np.degrees(central_angle)).T - [0, 1, 0]
    return basis

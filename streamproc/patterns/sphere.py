"""Directions and polarisations on the sphere, and a far field as a smooth function over it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import NdBSpline, make_interp_spline

from streamproc.arraytypes import Complex, Indices, Mask, Real
from streamproc.config.pattern import Polarisation
from streamproc.errors import InputError
from streamproc.patterns.centres import find_centre
from streamproc.patterns.exports import Export

# Samples further apart than this say nothing of what lies between them.
WIDEST_STEP_DEG = 30.0
_ROUNDING_DEG, _FADE_DEG = 0.011, 12.0


def unit_vectors(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Real, Real, Real]:
    """The direction u, θ̂ and φ̂, each (…, 3). They hold for angles beyond the usual ranges too."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    outward = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=-1)
    sine, cosine, z = np.sin(theta)[..., None], np.cos(theta)[..., None], np.array([0, 0, 1.0])
    return sine * outward + cosine * z, cosine * outward - sine * z, np.cross(z, outward)


def polarisation_vectors(name: Polarisation, theta_deg: Real, phi_deg: Real) -> Complex:
    """(…, 3), whose plain product with a far field is that component, for time as exp(+jωt)."""
    _, theta, phi = unit_vectors(theta_deg, phi_deg)
    turn = np.radians(phi_deg)[..., None]
    x, y = np.cos(turn) * theta - np.sin(turn) * phi, np.sin(turn) * theta + np.cos(turn) * phi
    circular = {"rhcp": (x + 1j * y) / np.sqrt(2), "lhcp": (x - 1j * y) / np.sqrt(2)}
    return np.asarray({"theta": theta, "phi": phi, "x": x, "y": y, **circular}[name], complex)


def facing(boresight: Real) -> Real:
    """The rotation that takes +y to `boresight`, first in elevation and then in azimuth."""
    forward = boresight / np.linalg.norm(boresight)
    level = np.hypot(forward[0], forward[1])
    right = np.array([forward[1], -forward[0], 0]) / level if level > 1e-9 else np.eye(3)[0]
    return np.column_stack([right, forward, np.cross(right, forward)])


class FarField:
    """An export, interpolated in Cartesian components about its own phase centre."""

    def __init__(self, export: Export) -> None:
        self._axes = export.axes
        self._theta, self._phi, samples = _on_grid(export)
        u = unit_vectors(self._theta[:, None], self._phi)[0] @ self._axes.T
        samples = samples @ self._axes.T
        self.centre = find_centre(u, samples)
        """k times the phase centre's position, (3,)."""
        steps = np.concatenate([np.diff(self._theta), np.diff(self._phi)])
        self.step_deg = float(steps.min(initial=WIDEST_STEP_DEG))
        self._spline = _spline(
            self._theta, self._phi, samples * np.exp(-1j * u @ self.centre)[..., None]
        )

    def at(self, u: Real) -> Complex:
        """The field, (…, 3), towards u, (…, 3), with its phase referred to `centre`.

        Past a sector's edge it fades out, so that it is smooth at the edge itself.
        """
        theta, phi = self._angles(u)
        kept = np.exp(-((self._beyond_deg(theta, phi) / _FADE_DEG) ** 4))
        theta = theta.clip(self._theta[0] - self.step_deg, self._theta[-1] + self.step_deg)
        return np.asarray(self._spline(np.stack([theta, phi], axis=-1)) * kept[..., None])

    def covers(self, u: Real) -> Mask:
        return self._beyond_deg(*self._angles(u)) < _ROUNDING_DEG

    def _beyond_deg(self, theta: Real, phi: Real) -> Real:
        around = np.concatenate([self._phi[-1:] - 360, self._phi, self._phi[:1] + 360])
        sideways = _outside(phi, around) * np.sin(np.radians(theta))
        return np.asarray(np.hypot(_outside(theta, self._theta), sideways))

    def _angles(self, u: Real) -> tuple[Real, Real]:
        x, y, z = np.moveaxis(u @ self._axes, -1, 0)
        return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def _outside(angles: Real, grid: Real) -> Real:
    """How far each angle is from the stretches that `grid` samples closely enough."""
    padded = np.concatenate([[-np.inf], grid, [np.inf]])
    index = np.searchsorted(padded, angles)
    below, above = angles - padded[index - 1], padded[index] - angles
    return np.where(below + above < WIDEST_STEP_DEG + _ROUNDING_DEG, 0, np.minimum(below, above))


def _on_grid(export: Export) -> tuple[Real, Real, Complex]:
    """Rising θ in [0, 180] and φ in [0, 360), and the field there, (θ, φ, 3)."""
    theta, phi = export.theta_deg, export.phi_deg
    expected = len(np.unique(theta)) * len(np.unique(phi))
    if len(theta) < expected:
        raise InputError(f"cut short, or not a whole grid: {len(theta)} of {expected} directions")
    _, along_theta, along_phi = unit_vectors(theta, phi)
    field = export.e_theta[:, None] * along_theta + export.e_phi[:, None] * along_phi
    if not 1e-100 < np.abs(field).max() < 1e100:
        raise InputError("the field is zero everywhere, or absurdly large")
    theta = (theta + 180) % 360 - 180
    is_pole = (np.abs(theta) < _ROUNDING_DEG) | (np.abs(theta) > 180 - _ROUNDING_DEG)
    thetas, row = _distinct(np.abs(theta))
    phi = phi + 180 * ((theta < 0) & ~is_pole)
    phis, column = _distinct((phi + _ROUNDING_DEG) % 360 - _ROUNDING_DEG)
    if len(thetas) * len(phis) > 4 * len(theta):
        raise InputError("its angles do not fold into one grid of theta and phi")
    grid = np.full((len(thetas), len(phis), 3), np.nan, complex)
    grid[row[is_pole]] = field[is_pole, None]  # a cut through a pole gives it for one φ only
    grid[row, column] = field
    is_whole = ~np.isnan(grid).any(axis=(1, 2))
    if not is_whole.any():
        raise InputError("its angles do not fold into one grid of theta and phi")
    return thetas[is_whole], phis, grid[is_whole]


def _distinct(angles: Real) -> tuple[Real, Indices]:
    """The angles that differ by more than rounding, and which of them each is."""
    ordered = np.unique(angles)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > _ROUNDING_DEG]
    return distinct, np.searchsorted(distinct, angles, side="right") - 1


def _spline(theta: Real, phi: Real, samples: Complex) -> NdBSpline:
    if len(theta) == 1:
        theta, samples = np.r_[theta, theta + 1], np.vstack([samples, samples])
    turns, columns = np.divmod(np.arange(-6, len(phi) + 6), len(phi))
    around = make_interp_spline(phi[columns] + 360 * turns, samples[:, columns], axis=1)
    down = make_interp_spline(theta, around.c, k=min(3, len(theta) - 1), axis=1)
    return NdBSpline((down.t, around.t), down.c, (down.k, around.k))

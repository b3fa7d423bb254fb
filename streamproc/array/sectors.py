"""Grids of angle and shape: where sources are expected, and where they are looked for."""

import itertools

import numpy as np

from streamproc.array.geometry import Geometry, wrap_deg
from streamproc.arraytypes import Real

# With more shapes than this in the full grid, the ACPs are varied one at a time.
_MOST_SHAPES = 729


def sector_grid(centre_deg: float, error_deg: float, step_deg: float) -> Real:
    """Evenly spaced angles over centre ± error, ends included, at most `step_deg` apart."""
    steps = int(np.ceil(error_deg / step_deg - 1e-9))
    return centre_deg + np.arange(-steps, steps + 1) * (error_deg / max(steps, 1))


def shape_offsets(acp_error: Real, points: int) -> Real:
    """Departures from the presumed shape, (shapes, ACPs): `points` over ± each error."""
    ticks = np.linspace(-1, 1, points) if points > 1 else np.zeros(1)
    if points ** np.count_nonzero(acp_error) > _MOST_SHAPES:
        return np.vstack([tick * np.diag(acp_error) for tick in ticks])
    axes = [ticks * error if error else [0.0] for error in acp_error]
    return np.array(list(itertools.product(*axes)), dtype=float)


def capon_step_deg(geometry: Geometry, step_deg: float) -> float:
    """`step_deg`, or less for an array whose beam is too narrow for it."""
    return min(step_deg, geometry.beamwidth_deg / 8)


def field_of_view(geometry: Geometry, look_deg: float) -> tuple[float, float]:
    """The azimuths that the array tells apart well, from and to.

    A straight or gently curved array confuses front with back, so it gets the half-plane that
    holds the look direction. Any other gets the whole circle.
    """
    spreads, axes = np.linalg.eigh(np.cov(geometry.positions()[:, :2].T))
    depth_wavelengths = np.sqrt(max(spreads[0], 0.0)) / geometry.wavelength_m
    if spreads[0] > 0.02 * spreads[1] and depth_wavelengths > 0.02:
        return look_deg - 180.0, look_deg + 180.0
    offset_deg = (np.degrees(np.arctan2(*axes[:, 0])) - look_deg + 90.0) % 180.0 - 90.0
    normal_deg = float(wrap_deg(look_deg + offset_deg))
    return normal_deg - 90.0, normal_deg + 90.0

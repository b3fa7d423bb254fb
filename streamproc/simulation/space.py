"""Directions and rotations, as docs/conventions.md defines them.

The processor has its own. These are written apart, so that a wrong sign there cannot cancel here.
"""

import numpy as np
from numpy.typing import ArrayLike

from streamproc.arraytypes import Real


def unit_vectors(angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0) -> Real:
    """u = [sin az cos el, cos az cos el, sin el], (…, 3)."""
    az, el = np.broadcast_arrays(np.radians(angles_deg), np.radians(elevations_deg))
    return np.stack([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)], axis=-1)


def angles_of(directions: Real) -> tuple[Real, Real]:
    """The azimuths and elevations in degrees of vectors, (…, 3)."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def rotation(attitude_deg: ArrayLike) -> Real:
    """(3, 3), from the axes of a body at [roll, pitch, yaw] to those that it was turned in."""
    (cr, cp, cy), (sr, sp, sy) = (f(np.radians(attitude_deg)) for f in (np.cos, np.sin))
    right_wing_down = np.array([[cr, 0, sr], [0, 1, 0], [-sr, 0, cr]])
    nose_up = np.array([[1, 0, 0], [0, cp, -sp], [0, sp, cp]])
    clockwise = np.array([[cy, sy, 0], [-sy, cy, 0], [0, 0, 1]])
    turned: Real = clockwise @ nose_up @ right_wing_down
    return turned

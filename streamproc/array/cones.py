"""How far a direction lies outside a cone, as far as an array can tell.

An array measures the angle from its longest axis well, and the roll about that axis less well:
a plane only up to a mirror image, and a line not at all.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.aperture import Aperture
from streamproc.arraytypes import Real
from streamproc.kernels.jit import kernel, subroutine

# A flat array infers the roll from its own size, which is no better known than this share.
_SIZE_ERROR = 0.03
# So many blurs outside, the roll no longer matters.
_FAR = 30.0


class Cones(NamedTuple):
    """In the array's axes. Angles are in radians."""

    centres: Real
    """Unit vectors, (n, 3)."""
    reaches: Real
    """Half-angles, (n,)."""
    sweeps: Real
    """Zeros, or the world's vertical for a cone that stands for every elevation, (n, 3)."""


@kernel
def outside(aperture: Aperture, cones: Cones, sources: Real, blurs: Real) -> tuple[Real, Real]:
    """How many blurs each source is outside each cone, and how far off its centre, from 0 to 1.

    `sources` has rows that begin with u, and `blurs` each one's error in beamwidths. Both
    results are (sources, cones).
    """
    beyond = np.zeros((len(sources), len(cones.reaches)))
    off_centre = np.zeros((len(sources), len(cones.reaches)))
    axes, sharpness = aperture
    beamwidth = min(1 / sharpness[0], math.pi / 2)
    for i in range(len(sources)):
        u1, u2, u3 = _dot(sources, i, axes, 0), _dot(sources, i, axes, 1), _dot(sources, i, axes, 2)
        radius = math.sqrt(u2 * u2 + u3 * u3)
        angle = math.atan2(radius, u1)
        per_u2 = sharpness[1] / (blurs[i] + _SIZE_ERROR * sharpness[1])
        per_u3 = sharpness[2] / (blurs[i] + _SIZE_ERROR * sharpness[2])
        for n in range(len(cones.reaches)):
            reach, rise = cones.reaches[n], _dot(sources, i, cones.sweeps, n)
            run = math.sqrt(max(1 - rise * rise, 0.0))
            c1 = run * _dot(cones.centres, n, axes, 0) + rise * _dot(cones.sweeps, n, axes, 0)
            c2 = run * _dot(cones.centres, n, axes, 1) + rise * _dot(cones.sweeps, n, axes, 1)
            c3 = run * _dot(cones.centres, n, axes, 2) + rise * _dot(cones.sweeps, n, axes, 2)
            centre_radius = math.sqrt(c2 * c2 + c3 * c3)
            distance = abs(angle - math.atan2(centre_radius, c1))
            excess, least = max(distance - reach, 0.0) / (blurs[i] * beamwidth), 0.0
            if excess < _FAR and sharpness[1] > 0:
                cosine = (math.cos(reach) - u1 * c1) / (radius * centre_radius + 1e-30)
                room, least = math.acos(min(max(cosine, -1.0), 1.0)), math.inf
                middle = math.atan2(c3, c2)
                for mirror in range(2):
                    turn = math.atan2(u3 * (1 - 2 * mirror), u2) - middle
                    turn = math.atan2(math.sin(turn), math.cos(turn))
                    roll = middle + min(max(turn, -room), room)
                    e2 = (radius * math.cos(roll) - u2) * per_u2
                    e3 = (radius * math.sin(roll) - u3) * per_u3
                    least = min(least, e2 * e2 + e3 * e3)
            beyond[i, n] = math.sqrt(excess * excess + least)
            off_centre[i, n] = min(distance / (reach + 1e-30), 1.0)
    return beyond, off_centre


@kernel
def apart(aperture: Aperture, sources: Real, u: Real) -> Real:
    """The beamwidths from each row of `sources` to `u`, (3,); 0 if the array confuses them."""
    gaps, (axes, sharpness) = np.zeros(len(sources)), aperture
    for i in range(len(sources)):
        for axis in range(3):
            along = 0.0
            for part in range(3):
                along += axes[axis, part] * (sources[i, part] - u[part])
            gaps[i] += along * along * sharpness[axis] * sharpness[axis]
        gaps[i] = math.sqrt(gaps[i])
    return gaps


@subroutine
def _dot(left: Real, i: int, right: Real, j: int) -> float:
    total: float = left[i, 0] * right[j, 0] + left[i, 1] * right[j, 1] + left[i, 2] * right[j, 2]
    return total

"""What the fit believes before it sees the data, as negative log densities.

Gains and ACPs have Student-t priors, so that one channel's phase jump, or frozen telemetry, is
followed instead of being spread over everything else.

Out of plane, the unknowns are all three components of u, and only a prior holds its length at 1.
The phases are linear in those. In elevation they are not: near the plane of a flat or nearly flat
array they hardly change with it, and have two minima, where steps in elevation would stall.
"""

import math
from typing import NamedTuple

from streamproc.array.aperture import Aperture
from streamproc.array.model import Freedom, Parameters
from streamproc.arraytypes import Complex, Real
from streamproc.kernels.dense import squared
from streamproc.kernels.jit import subroutine

_DEGREES = 4.0
# Of a value spread evenly over ± its stated error.
_SHAPE_VARIANCE = 1 / 3
# How far past its sector's edge a source is let, in beamwidths (one standard deviation).
_WALL_SOFTNESS = 0.1
# How far the length of u may stray from 1: this much, and this many beamwidths more.
_LENGTH_ERROR, _LENGTH_SOFTNESS = 0.005, 0.1
# Keeps the steps short along an axis that neither the data nor the length of u decide.
_DAMPING = 4.0
# Of the cosine pattern's exponent, as a share of the stated one.
_EXPONENT_ERROR = 0.4


class Priors(NamedTuple):
    freedom: Freedom
    aperture: Aperture
    beamwidth: float
    """In radians."""
    focus: float
    """Beamwidths per unit of κ."""
    gain_variance: float
    """The expected |g − 1|²."""
    height: float
    """The expected z of u."""
    height_error: float
    curvature_error: float
    """How far κ is from 0."""
    exponent: float


@subroutine
def gain_stiffness(priors: Priors, gain: complex) -> float:
    """s such that s |g − 1|² has the prior's slope at this gain."""
    return (_DEGREES + 1) / (_DEGREES * priors.gain_variance + squared(gain - 1))


@subroutine
def prior_cost(
    priors: Priors, parameters: Parameters, walls: Real, matrix: Complex, slope: Complex
) -> float:
    """The cost. Half its curvature and half its fall are added to `matrix` and `slope`.

    Those are in the unknowns other than the gains, and may be empty. `walls`, (d, 2), bound the
    azimuths softly, if only those turn.
    """
    sources, shape, gains, exponent = parameters
    count, (turns, ranges), cost = len(sources), priors.freedom, 0.0
    for channel in range(len(gains)):
        spread = squared(gains[channel] - 1) / (_DEGREES * priors.gain_variance)
        cost += (_DEGREES + 1) * math.log(1 + spread)
    first = (turns + ranges) * count
    for acp in range(len(shape)):
        spread = _DEGREES * _SHAPE_VARIANCE + shape[acp] * shape[acp]
        cost += (_DEGREES + 1) / 2 * math.log(spread / (_DEGREES * _SHAPE_VARIANCE))
        _gaussian(matrix, slope, first + acp, shape[acp], math.sqrt(spread / (_DEGREES + 1)))
    if exponent > 0:
        error = _EXPONENT_ERROR * priors.exponent
        cost += _gaussian(matrix, slope, first + len(shape), exponent - priors.exponent, error)
    for i in range(count):
        x, y, z = sources[i, 0], sources[i, 1], sources[i, 2]
        if ranges:
            row = turns * count + i
            cost += _gaussian(matrix, slope, row, sources[i, 3], priors.curvature_error)
        if turns == 1:
            turn = math.atan2(x, y) - walls[i, 0]
            turn -= 2 * math.pi * math.floor(turn / (2 * math.pi) + 0.5)
            excess = turn - min(max(turn, -walls[i, 1]), walls[i, 1])
            softness = _WALL_SOFTNESS if excess else math.sqrt(0.5)
            cost += _gaussian(matrix, slope, i, excess, softness * priors.beamwidth)
            continue
        cost += _gaussian(matrix, slope, 2 * count + i, z - priors.height, priors.height_error)
        error = _LENGTH_ERROR + _LENGTH_SOFTNESS * priors.beamwidth
        stiffness, excess = 0.5 / (error * error), (x * x + y * y + z * z - 1) / 2
        cost += stiffness * excess * excess
        for axis in range(3 if len(slope) else 0):
            row = axis * count + i
            slope[row] -= stiffness * excess * sources[i, axis]
            matrix[row, row] += stiffness * abs(excess) + _DAMPING
            for other in range(axis + 1):
                matrix[row, other * count + i] += stiffness * sources[i, axis] * sources[i, other]
    return cost


@subroutine
def _gaussian(matrix: Complex, slope: Complex, row: int, departure: float, error: float) -> float:
    stiffness = 0.5 / (error * error)
    if len(slope):
        matrix[row, row] += stiffness
        slope[row] -= stiffness * departure
    return stiffness * departure * departure

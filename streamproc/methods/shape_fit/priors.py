"""What the fit believes before it sees the data, as negative log densities.

Gains and ACPs have Student-t priors, so that one channel's phase jump, or frozen telemetry, is
followed instead of being spread over everything else.
"""

import numpy as np

from streamproc.arraytypes import Real
from streamproc.kernels.dense import squared
from streamproc.kernels.jit import subroutine
from streamproc.methods.shape_fit.model import ArrayModel, Parameters

_FREEDOM = 4.0
# Of a value spread evenly over ± its stated error.
_SHAPE_VARIANCE = 1 / 3
# How far past its sector's edge a source is let, in beamwidths (one standard deviation).
_WALL_SOFTNESS = 0.1


@subroutine
def gain_stiffness(model: ArrayModel, gain: complex) -> float:
    """s such that s |g − 1|² has the prior's slope at this gain."""
    return (_FREEDOM + 1) / (_FREEDOM * model.gain_variance + squared(gain - 1))


@subroutine
def shape_stiffness(departure: float) -> float:
    return (_FREEDOM + 1) / 2 / (_FREEDOM * _SHAPE_VARIANCE + departure * departure)


@subroutine
def wall_stiffness(model: ArrayModel) -> float:
    width = _WALL_SOFTNESS * model.beamwidth
    return 0.5 / (width * width)


@subroutine
def overshoot(angle: float, walls: Real, source: int) -> float:
    """How far `angle` is outside its row of `walls`, (d, 2), with its sign."""
    return angle - min(max(angle, walls[source, 0]), walls[source, 1])


@subroutine
def prior_cost(model: ArrayModel, parameters: Parameters, walls: Real) -> float:
    angles, shape, gains = parameters
    cost = 0.0
    for channel in range(len(gains)):
        spread = squared(gains[channel] - 1) / (_FREEDOM * model.gain_variance)
        cost += (_FREEDOM + 1) * np.log(1 + spread)
    for acp in range(len(shape)):
        spread = shape[acp] * shape[acp] / (_FREEDOM * _SHAPE_VARIANCE)
        cost += (_FREEDOM + 1) / 2 * np.log(1 + spread)
    for source in range(len(angles)):
        excess = overshoot(angles[source], walls, source)
        cost += wall_stiffness(model) * excess * excess
    return cost

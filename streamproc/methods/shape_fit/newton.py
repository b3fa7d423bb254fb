"""One Gauss–Newton step on ‖W Y P⊥‖² and the priors, by variable projection.

Y holds the d rows whose Gram matrix is the signal part of R̂, P⊥ projects out the modelled
responses A, and W weights the rows. The amplitudes T in Y ≈ T A are eliminated (with Kaufman's
Jacobian), and so are the M complex gains, which leaves a real system in the unknowns: each
source's turns and κ, the ACPs, and the pattern's exponent.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.model import ArrayModel, Freedom, Parameters, responses
from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit.priors import Priors, gain_stiffness, prior_cost

# In beamwidths: the linear model of a response holds no further.
_LONGEST_TURN = 0.4
# In a flat array's very plane, nothing would say which way leads out of it.
_LEAST_HEIGHT = 0.05


class Projection(NamedTuple):
    """The data split by the model at one point."""

    vectors: Complex
    """The responses and their slopes."""
    basis: Complex
    """Orthonormal, spanning the responses, (d, M)."""
    amplitudes: Complex
    """T, (d, d)."""
    residual: Complex
    """Y − T A, (d, M)."""


class Step(NamedTuple):
    change: Complex
    """Of the n unknowns, (n,). Real."""
    gain_change: Complex
    """Relative, (M,)."""
    saving: float
    """The fall in cost that the linear model predicts."""
    gain_whitener: Complex
    """V such that Vᴴ V is the covariance of the gains' relative errors, all else fixed, (M, M)."""
    gain_freedom: float
    """How many of the gains the data decide, as against the prior."""
    reduced: Complex
    """The Hessian in the unknowns, with the gains eliminated, (n, n)."""
    trade: Complex
    """Column k, through Vᴴ, is how the gains make up for unknown k, (M, n + 1)."""


@subroutine
def project(
    model: ArrayModel, parameters: Parameters, freedom: Freedom, data: Complex
) -> Projection:
    return project_on(responses(model, parameters, freedom), data)


@kernel
def project_on(vectors: Complex, data: Complex) -> Projection:
    basis, triangle = dense.orthonormal(vectors[: len(data)])
    amplitudes = dense.product(dense.overlaps(data, basis), triangle)
    return Projection(vectors, basis, amplitudes, dense.outside(data, basis))


@subroutine
def newton_step(
    priors: Priors, parameters: Parameters, walls: Real, at: Projection, weighting: Complex
) -> Step:
    count, channels = at.basis.shape
    amplitudes = dense.product(weighting, at.amplitudes)
    fitted = dense.product(amplitudes, at.vectors[:count])
    per_source = priors.freedom.turns + priors.freedom.ranges
    rows = _jacobian(at, amplitudes, dense.product(weighting, at.residual), per_source)
    unknowns = len(rows) - 1

    # The gains' block of the normal equations, and how each row reaches into it.
    hessian = dense.product(dense.adjoint(fitted), fitted)
    projector = dense.product(dense.adjoint(at.basis), at.basis)
    cross = dense.zero_matrix(unknowns + 1, channels)
    stiffness = np.zeros(channels)
    for channel in range(channels):
        gain, own = parameters.gains[channel], hessian[channel, channel]
        for other in range(channel + 1):
            hessian[channel, other] *= -projector[channel, other].conjugate()
        pull = gain_stiffness(priors, gain)
        stiffness[channel] = pull * dense.squared(gain)
        hessian[channel, channel] += own + stiffness[channel]
        cross[unknowns, channel] = -pull * gain.conjugate() * (gain - 1)
    for row in range(unknowns + 1):
        for line in range(count):
            for channel in range(channels):
                value = rows[row, line * channels + channel]
                cross[row, channel] += fitted[line, channel].conjugate() * value
    whitener = dense.whitener(hessian)
    whitened = dense.product(whitener, dense.transpose(cross))

    gram = dense.overlaps(rows, rows)
    absorbed = dense.product(dense.adjoint(whitened), whitened)
    reduced, slope = _reduce(gram, absorbed)
    prior_cost(priors, parameters, walls, reduced, slope)
    change = dense.solve(dense.cholesky(reduced), slope)
    saving = dense.inner(change, slope).real + absorbed[unknowns, unknowns].real
    gain_change, freedom = dense.zero_vector(channels), float(channels)
    for row in range(channels):
        left = whitened[row, unknowns] - dense.inner(change, whitened[row, :unknowns])
        for channel in range(row + 1):
            gain_change[channel] += whitener[row, channel].conjugate() * left
            freedom -= stiffness[channel] * dense.squared(whitener[row, channel])
    return Step(change, gain_change, saving, whitener, freedom, reduced, whitened)


@subroutine
def wobble(at: Projection, step: Step, spread: Complex, own: int) -> Complex:
    """How each response may still be wrong through the unknowns, with the gains following.

    Each source in turn has a row for each unknown: independent errors of one standard deviation.
    `spread` whitens `step.reduced`, and `own` is how many unknowns each source has to itself.
    """
    (count, channels), unknowns = at.basis.shape, len(step.change)
    gain_errors = dense.adjoint(dense.product(dense.adjoint(step.trade), step.gain_whitener))
    errors = dense.zero_matrix(count * unknowns, channels)
    slopes = dense.zero_matrix(unknowns, channels)
    for source in range(count):
        for unknown in range(unknowns):
            for channel in range(channels):
                slopes[unknown, channel] = (
                    -gain_errors[channel, unknown] * at.vectors[source, channel]
                )
        for kind in range(len(at.vectors) // count - 1):
            slope = at.vectors[(kind + 1) * count + source]
            dense.add_scaled(slopes[_unknown(kind, source, count, own)], 1 + 0j, slope)
        mixed = dense.product(spread, slopes)
        for unknown in range(unknowns):
            dense.add_scaled(errors[source * unknowns + unknown], 0.5**0.5 + 0j, mixed[unknown])
    return errors


@subroutine
def longest_fraction(priors: Priors, step: Step, count: int) -> float:
    """How much of `step` may be tried."""
    (turns, ranges), (axes, sharpness), longest = priors.freedom, priors.aperture, _LONGEST_TURN
    for source in range(count):
        move = dense.squared(step.change[source]) / priors.beamwidth**2 if turns == 1 else 0.0
        for axis in range(3 if turns == 3 else 0):
            along = 0.0
            for part in range(3):
                along += axes[axis, part] * step.change[part * count + source].real
            move += along * along * max(sharpness[axis] * sharpness[axis], 1.0)
        if ranges:
            move += dense.squared(step.change[turns * count + source]) * priors.focus**2
        longest = max(longest, math.sqrt(move))
    return _LONGEST_TURN / longest


@subroutine
def advance(parameters: Parameters, priors: Priors, step: Step, fraction: float) -> Parameters:
    before, exponent, (turns, ranges) = parameters.sources, parameters.exponent, priors.freedom
    count, acps, channels = len(before), len(parameters.shape), len(parameters.gains)
    sources, shape, gains = np.zeros((count, 4)), np.zeros(acps), dense.zero_vector(channels)
    for i in range(count):
        for part in range(4):
            sources[i, part] = before[i, part]
            if ranges if part == 3 else turns == 3:
                sources[i, part] += fraction * step.change[min(part, turns) * count + i].real
        if turns == 1:
            turn = fraction * step.change[i].real
            sources[i, 0] = before[i, 0] * math.cos(turn) + before[i, 1] * math.sin(turn)
            sources[i, 1] = before[i, 1] * math.cos(turn) - before[i, 0] * math.sin(turn)
        elif priors.aperture.sharpness[2] == 0:
            _keep_length(sources, before, i, priors.aperture.axes)
    first = (turns + ranges) * count
    for acp in range(acps):
        shape[acp] = parameters.shape[acp] + fraction * step.change[first + acp].real
    if exponent > 0:
        exponent = max(exponent + fraction * step.change[first + acps].real, exponent / 2)
    for channel in range(channels):
        change = fraction * step.gain_change[channel]
        # A phase ramp trades against the angles along a circle, which the second-order term
        # follows. A large change is a sick channel, and the data are linear in that.
        bend = 0.5 * change * change if dense.squared(change) < 0.1 else 0j
        gains[channel] = parameters.gains[channel] * (1 + change + bend)
    return Parameters(sources, shape, gains, exponent)


@subroutine
def _keep_length(sources: Real, before: Real, i: int, axes: Real) -> None:
    """Give u the length that the linear step meant, along a flat array's normal."""
    height, surplus = 0.0, 0.0
    for part in range(3):
        height += axes[2, part] * sources[i, part]
        surplus += (sources[i, part] - before[i, part]) ** 2
    change = (
        math.copysign(math.sqrt(max(height * height - surplus, _LEAST_HEIGHT**2)), height) - height
    )
    for part in range(3):
        sources[i, part] += change * axes[2, part]


@subroutine
def _unknown(kind: int, source: int, count: int, own: int) -> int:
    """Which unknown a source's slope of this kind belongs to. The shared ones come last."""
    return kind * count + source if kind < own else own * count + kind - own


@subroutine
def _jacobian(at: Projection, amplitudes: Complex, residual: Complex, own: int) -> Complex:
    """One flattened (d, M) row for each unknown, and last the residual."""
    count, channels = at.basis.shape
    slopes = dense.outside(at.vectors[count:], at.basis)
    unknowns = own * count + len(slopes) // count - own
    rows = dense.zero_matrix(unknowns + 1, count * channels)
    for line in range(count):
        start, stop = line * channels, (line + 1) * channels
        for slope in range(len(slopes)):
            source = slope % count
            row = _unknown(slope // count, source, count, own)
            dense.add_scaled(rows[row, start:stop], amplitudes[line, source], slopes[slope])
        dense.add_scaled(rows[unknowns, start:stop], 1 + 0j, residual[line])
    return rows


@subroutine
def _reduce(gram: Complex, absorbed: Complex) -> tuple[Complex, Complex]:
    """The data's normal equations without the gains."""
    unknowns = len(gram) - 1
    matrix, slope = dense.zero_matrix(unknowns, unknowns), dense.zero_vector(unknowns)
    for row in range(unknowns):
        for column in range(row + 1):
            matrix[row, column] = (gram[row, column] - absorbed[row, column]).real
        matrix[row, row] += 1e-11 * gram[row, row].real
        slope[row] = (gram[unknowns, row] - absorbed[unknowns, row]).real
    return matrix, slope

"""One Gauss–Newton step on ‖W Y P⊥‖² and the priors, by variable projection.

Y holds the d rows whose Gram matrix is the signal part of R̂, P⊥ projects out the modelled
responses A, and W weights the rows. The amplitudes T in Y ≈ T A are eliminated (with Kaufman's
Jacobian), and so are the M complex gains, which leaves a real system in the angles and ACPs.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import subroutine
from streamproc.methods.shape_fit import priors
from streamproc.methods.shape_fit.model import ArrayModel, Parameters, responses

# In beamwidths: the linear model of a response holds no further.
_LONGEST_TURN = 0.4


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
    """Of the angles and then the ACPs, (d + P,). Real."""
    gain_change: Complex
    """Relative, (M,)."""
    saving: float
    """The fall in cost that the linear model predicts."""
    gain_whitener: Complex
    """V such that Vᴴ V is the covariance of the gains' relative errors, all else fixed, (M, M)."""
    gain_freedom: float
    """How many of the gains the data decide, as against the prior."""
    reduced: Complex
    """The Hessian in the angles and ACPs, with the gains eliminated, (d + P, d + P)."""
    trade: Complex
    """Column k, through Vᴴ, is how the gains make up for unknown k, (M, d + P + 1)."""


@subroutine
def project(model: ArrayModel, parameters: Parameters, data: Complex) -> Projection:
    return project_on(responses(model, parameters, len(data)), data)


@subroutine
def project_on(vectors: Complex, data: Complex) -> Projection:
    basis, triangle = dense.orthonormal(vectors[: len(data)])
    amplitudes = dense.product(dense.overlaps(data, basis), triangle)
    return Projection(vectors, basis, amplitudes, dense.outside(data, basis))


@subroutine
def newton_step(
    model: ArrayModel, parameters: Parameters, walls: Real, at: Projection, weighting: Complex
) -> Step:
    count, channels = at.basis.shape
    amplitudes = dense.product(weighting, at.amplitudes)
    fitted = dense.product(amplitudes, at.vectors[:count])
    rows = _jacobian(at, amplitudes, dense.product(weighting, at.residual))
    unknowns = len(rows) - 1

    # The gains' block of the normal equations, and how each row reaches into it.
    hessian = dense.product(dense.adjoint(fitted), fitted)
    projector = dense.product(dense.adjoint(at.basis), at.basis)
    cross = dense.zero_matrix(unknowns + 1, channels)
    stiffness = np.zeros(channels)
    for channel in range(channels):
        gain, own = parameters.gains[channel], hessian[channel, channel]
        for other in range(channel + 1):
            hessian[channel, other] *= -projector[other, channel]
        pull = priors.gain_stiffness(model, gain)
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
    reduced, slope = _reduce(model, parameters, walls, gram, absorbed)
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
def wobble(at: Projection, step: Step) -> Complex:
    """How each response may still be wrong through the angles and ACPs, with the gains following.

    Each source in turn has d + P rows: independent errors of one standard deviation.
    """
    (count, channels), unknowns = at.basis.shape, len(step.change)
    gain_errors = dense.product(dense.adjoint(step.gain_whitener), step.trade)
    errors = dense.zero_matrix(count * unknowns, channels)
    spread, slopes = dense.whitener(step.reduced), dense.zero_matrix(unknowns, channels)
    for source in range(count):
        for unknown in range(unknowns):
            for channel in range(channels):
                slope = -gain_errors[channel, unknown] * at.vectors[source, channel]
                if unknown == source or unknown >= count:
                    slope += at.vectors[max(unknown - count + 2, 1) * count + source, channel]
                slopes[unknown, channel] = slope
        mixed = dense.product(spread, slopes)
        for unknown in range(unknowns):
            dense.add_scaled(errors[source * unknowns + unknown], 0.5**0.5 + 0j, mixed[unknown])
    return errors


@subroutine
def longest_fraction(model: ArrayModel, step: Step, count: int) -> float:
    """How much of `step` may be tried."""
    fraction = 1.0
    for source in range(count):
        turn = abs(step.change[source].real) + 1e-30
        fraction = min(fraction, _LONGEST_TURN * model.beamwidth / turn)
    return fraction


@subroutine
def advance(parameters: Parameters, step: Step, fraction: float) -> Parameters:
    count, acps, channels = len(parameters.angles), len(parameters.shape), len(parameters.gains)
    angles, shape, gains = np.zeros(count), np.zeros(acps), dense.zero_vector(channels)
    for source in range(count):
        angles[source] = parameters.angles[source] + fraction * step.change[source].real
    for acp in range(acps):
        shape[acp] = parameters.shape[acp] + fraction * step.change[count + acp].real
    for channel in range(channels):
        change = fraction * step.gain_change[channel]
        # A phase ramp trades against the angles along a circle, which the second-order term
        # follows. A large change is a sick channel, and the data are linear in that.
        bend = 0.5 * change * change if dense.squared(change) < 0.1 else 0j
        gains[channel] = parameters.gains[channel] * (1 + change + bend)
    return Parameters(angles, shape, gains)


@subroutine
def _jacobian(at: Projection, amplitudes: Complex, residual: Complex) -> Complex:
    """One flattened (d, M) row for each angle and ACP, and last the residual."""
    count, channels = at.basis.shape
    slopes = dense.outside(at.vectors[count:], at.basis)
    unknowns = count + len(slopes) // count - 1
    rows = dense.zero_matrix(unknowns + 1, count * channels)
    for line in range(count):
        start, stop = line * channels, (line + 1) * channels
        for slope in range(len(slopes)):
            kind, source = slope // count, slope % count
            row = source if kind == 0 else count + kind - 1
            dense.add_scaled(rows[row, start:stop], amplitudes[line, source], slopes[slope])
        dense.add_scaled(rows[unknowns, start:stop], 1 + 0j, residual[line])
    return rows


@subroutine
def _reduce(
    model: ArrayModel, parameters: Parameters, walls: Real, gram: Complex, absorbed: Complex
) -> tuple[Complex, Complex]:
    """The normal equations of the angles and ACPs, with their priors and without the gains."""
    unknowns, count = len(gram) - 1, len(parameters.angles)
    matrix, slope = dense.zero_matrix(unknowns, unknowns), dense.zero_vector(unknowns)
    for row in range(unknowns):
        for column in range(row + 1):
            matrix[row, column] = (gram[row, column] - absorbed[row, column]).real
        if row < count:
            departure = priors.overshoot(parameters.angles[row], walls, row)
            stiffness = priors.wall_stiffness(model) if departure else 1 / model.beamwidth**2
        else:
            departure = parameters.shape[row - count]
            stiffness = priors.shape_stiffness(departure)
        matrix[row, row] += stiffness + 1e-11 * gram[row, row].real
        slope[row] = (gram[unknowns, row] - absorbed[unknowns, row]).real - stiffness * departure
    return matrix, slope

"""The shape step: an interior-point method for the ACPs, with the correction e held fixed.

The unknowns ρ are the ACPs' departures over their stated errors, so |ρ| < 1, and the steering
vector is a(ρ) = ā ⊙ exp(j ρ·slopes). With barrier weight ε, the function minimised is

    aᴴQa + 2 Re(cᴴa) + ε (|dᴴa|² − Σ ln(1 − ρ²) − ln(s − 2 Re(hᴴa)))

The first two terms are the Capon denominator of C a + e, the third keeps e orthogonal to a,
and the last keeps the QCQP's inequality.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine

# The paper's ten barrier weights, 100 down to 1, against an objective scaled to about 1.
_FIRST_WEIGHT, _LAST_WEIGHT, _WEIGHTS = 1e-1, 1e-3, 10
_MOST_STEPS, _MOST_HALVINGS, _MOST_SHIFTS = 10, 20, 60
# Newton's decrement, over the barrier weight, at which a stage is done.
_CENTRED = 0.05


class ShapeProblem(NamedTuple):
    presumed: Complex
    """ā, (N,)."""
    slopes: Real
    """(ACPs, N), in radians."""
    quadratic: Complex
    """Q, (N, N)."""
    linear: Complex
    """The rows c, d and h, (3, N)."""
    slack: float
    """s."""


@kernel
def steering_at(presumed: Complex, slopes: Real, shape: Real) -> Complex:
    vector = dense.zero_vector(len(presumed))
    for element in range(len(presumed)):
        phase = 0.0
        for acp in range(len(shape)):
            phase += shape[acp] * slopes[acp, element]
        vector[element] = presumed[element] * complex(np.cos(phase), np.sin(phase))
    return vector


@kernel
def expand(problem: ShapeProblem, shape: Real) -> Real:
    """The value, gradient and Hessian of the objective, and of what ε multiplies.

    Each is one bordered matrix, so the result is (2, ACPs + 1, ACPs + 1): the value at [0, 0],
    the gradient in the rest of column 0, and the Hessian in the lower triangle beside it. The
    barrier's value is infinite outside the feasible set.
    """
    acps, size = problem.slopes.shape
    slopes, terms = problem.slopes, np.zeros((2, acps + 1, acps + 1))
    vectors = dense.zero_matrix(acps + 1, size)  # a, then each ∂a/∂ρ
    dense.add_scaled(vectors[0], 1 + 0j, steering_at(problem.presumed, slopes, shape))
    for acp in range(acps):
        for element in range(size):
            vectors[acp + 1, element] = 1j * slopes[acp, element] * vectors[0, element]
    pull = dense.apply(problem.quadratic, vectors[0])
    c, d, h = problem.linear[0], problem.linear[1], problem.linear[2]
    skew = dense.inner(d, vectors[0])
    slack = problem.slack - 2 * dense.inner(h, vectors[0]).real
    terms[0, 0, 0] = dense.inner(pull, vectors[0]).real + 2 * dense.inner(c, vectors[0]).real
    terms[1, 0, 0] = dense.squared(skew) - np.log(slack) if slack > 0 else np.inf
    dense.add_scaled(pull, 1 + 0j, c)
    bend = dense.zero_vector(size)
    for i in range(acps):
        slope, room = vectors[i + 1], 1 - shape[i] * shape[i]
        skew_i, slack_i = dense.inner(d, slope), -2 * dense.inner(h, slope).real / slack
        terms[1, 0, 0] += -np.log(room) if room > 0 else np.inf
        terms[0, i + 1, 0] = 2 * dense.inner(pull, slope).real
        terms[1, i + 1, 0] = 2 * (skew.conjugate() * skew_i).real + 2 * shape[i] / room - slack_i
        terms[1, i + 1, i + 1] = 2 * (2 - room) / (room * room)
        pushed = dense.apply(problem.quadratic, slope)
        for j in range(i + 1):
            other = vectors[j + 1]
            for element in range(size):
                bend[element] = 1j * slopes[j, element] * slope[element]
            terms[0, i + 1, j + 1] = 2 * (dense.inner(pushed, other) + dense.inner(pull, bend)).real
            skews = skew_i.conjugate() * dense.inner(d, other)
            skews += skew.conjugate() * dense.inner(d, bend)
            slacks = dense.inner(h, bend).real - slack_i * dense.inner(h, other).real
            terms[1, i + 1, j + 1] += 2 * skews.real + 2 * slacks / slack
    return terms


@kernel
def minimise(problem: ShapeProblem, start: Real) -> Real:
    """Follow the central path from the feasible `start` by damped Newton steps."""
    shape, terms = start, expand(problem, start)
    for stage in range(_WEIGHTS):
        weight = _FIRST_WEIGHT + (_LAST_WEIGHT - _FIRST_WEIGHT) * stage / (_WEIGHTS - 1)
        for _ in range(_MOST_STEPS):
            step, decrement = _newton_step(terms, weight)
            if not decrement > _CENTRED * weight:
                break
            value, fraction = terms[0, 0, 0] + weight * terms[1, 0, 0], 1.0
            for _ in range(_MOST_HALVINGS):
                trial = np.zeros(len(shape))
                for acp in range(len(shape)):
                    trial[acp] = shape[acp] - fraction * step[acp].real
                there = expand(problem, trial)
                if there[0, 0, 0] + weight * there[1, 0, 0] < value - 0.1 * fraction * decrement:
                    shape, terms = trial, there
                    break
                fraction /= 2
    return shape


@subroutine
def _newton_step(terms: Real, weight: float) -> tuple[Complex, float]:
    """H⁻¹g and gᴴH⁻¹g, with H's diagonal raised until it is positive definite."""
    acps = terms.shape[1] - 1
    hessian, gradient = dense.zero_matrix(acps, acps), dense.zero_vector(acps)
    for i in range(acps):
        gradient[i] = terms[0, i + 1, 0] + weight * terms[1, i + 1, 0]
        for j in range(i + 1):
            hessian[i, j] = terms[0, i + 1, j + 1] + weight * terms[1, i + 1, j + 1]
    shift = weight  # about the barrier's own curvature in the middle
    for _ in range(_MOST_SHIFTS):
        factor, is_convex = dense.cholesky(hessian), True
        for i in range(acps):
            is_convex = is_convex and factor[i, i].real ** 2 > 1e-6 * abs(hessian[i, i].real)
            hessian[i, i] += shift
        if is_convex:
            break
        shift *= 2
    step = dense.solve(factor, gradient)
    return step, dense.inner(gradient, step).real

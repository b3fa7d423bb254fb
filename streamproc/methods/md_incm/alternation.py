"""Estimating the wanted response by turns: the QCQP for the correction, then the shape step."""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.md_incm import barrier
from streamproc.methods.qcqp import Solver

_MOST_TURNS = 10
# The alternation stops once the ACPs, over their errors, and the correction, over the response's
# length, move by less than these.
_SHAPE_TOLERANCE, _CORRECTION_TOLERANCE = 0.02, 0.02
# The QCQP leaves its inequality tight, and a barrier must start inside: it gets this much room.
_SLACK = 0.01


class Problem(NamedTuple):
    """M channels and N elements."""

    precision: Complex
    """R̂⁻¹, (M, M)."""
    element_precision: Complex
    """CᴴR̂⁻¹C, (N, N)."""
    incm: Complex
    coupling: Complex
    """C, (M, N)."""
    dual: Complex
    """The adjoint of C's pseudo-inverse, (M, N)."""
    presumed: Complex
    """ā at the look direction and the presumed shape, (N,)."""
    slopes: Real
    """ā's phase per stated error of each ACP, (ACPs, N)."""


class Outcome(NamedTuple):
    response: Complex
    """C(ā + e⊥), (M,)."""
    shape: Real
    """The ACPs' departures over their stated errors."""
    multiplier: float
    turns: int


def alternate(problem: Problem, solve: Solver, multiplier: float) -> Outcome:
    """`multiplier` is a guess at the QCQP's, such as the last update's; 0 will do."""
    shape: Real = np.zeros(len(problem.slopes))
    correction: Complex = np.zeros(len(problem.incm), dtype=complex)
    modelled, normal = problem.coupling.dot(problem.presumed), problem.dual.dot(problem.presumed)
    turns, is_settled = 0, False
    while not is_settled and turns < _MOST_TURNS:
        corrected, multiplier = solve(problem.precision, problem.incm, normal, modelled, multiplier)
        shape, correction, modelled, normal, is_settled = _move_shape(
            problem, shape, correction, modelled, corrected
        )
        turns += 1
    return Outcome(modelled + correction, shape, multiplier, turns)


@kernel
def _move_shape(
    problem: Problem, shape: Real, earlier: Complex, modelled: Complex, corrected: Complex
) -> tuple[Real, Complex, Complex, Complex, bool]:
    """The new shape, the correction C e⊥, the new C ā and its normal, and whether to stop."""
    channels, elements = problem.coupling.shape
    objective = dense.inner(corrected, dense.apply(problem.precision, corrected)).real
    allowed = dense.inner(modelled, dense.apply(problem.incm, modelled)).real
    correction, moved = dense.zero_vector(channels), 0.0
    for channel in range(channels):
        correction[channel] = corrected[channel] - modelled[channel]
        moved += dense.squared(correction[channel] - earlier[channel])
    pulled, pushed = (
        dense.apply(problem.precision, correction),
        dense.apply(problem.incm, correction),
    )

    # Each term is normalised, so that the samples' scale changes nothing.
    linear, quadratic = dense.zero_matrix(3, elements), dense.zero_matrix(elements, elements)
    for element in range(elements):
        dense.add_scaled(quadratic[element], 1 / objective + 0j, problem.element_precision[element])
        for channel in range(channels):
            share = problem.coupling[channel, element].conjugate()
            linear[0, element] += share * pulled[channel] * (1 / objective)
            linear[1, element] += problem.dual[channel, element].conjugate() * correction[channel]
            linear[2, element] += share * pushed[channel] * (1 / allowed)
    slack = _SLACK - dense.inner(correction, pushed).real / allowed
    step = barrier.ShapeProblem(problem.presumed, problem.slopes, quadratic, linear, slack)
    new_shape = barrier.minimise(step, shape)

    is_settled = moved <= _CORRECTION_TOLERANCE**2 * dense.energy(modelled) or not len(shape)
    for acp in range(len(shape)):
        is_settled = is_settled and abs(new_shape[acp] - shape[acp]) <= _SHAPE_TOLERANCE
    steering = barrier.steering_at(problem.presumed, problem.slopes, new_shape)
    modelled, normal = dense.apply(problem.coupling, steering), dense.apply(problem.dual, steering)
    return new_shape, correction, modelled, normal, is_settled

"""Correcting a presumed response b̄ by the QCQP that `md-incm` and `incm` share:

    minimise xᴴQx    subject to    nᴴx = nᴴb̄,    xᴴBx ≤ b̄ᴴBb̄

Q and B are Hermitian positive definite, (M, M). The equality keeps the correction orthogonal to
the presumed steering vector, and the inequality keeps it from sliding onto an interferer.
"""

from collections.abc import Callable

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel

Solver = Callable[[Complex, Complex, Complex, Complex, float], tuple[Complex, float]]
"""(Q, B, n, b̄, a guess at the multiplier μ) to (x, μ). μ is 0 if the inequality is slack."""

_TOLERANCE = 1e-6
_MOST_STEPS = 60
_LONGEST_LOG_STEP = 5.0


@kernel
def solve_direct(
    objective: Complex, limit: Complex, normal: Complex, presumed: Complex, guess: float
) -> tuple[Complex, float]:
    """x ∝ (Q + μB)⁻¹n, with Newton's method on ln μ until the inequality holds."""
    size, target = len(presumed), dense.inner(normal, presumed)
    allowed = dense.inner(presumed, dense.apply(limit, presumed)).real
    natural = dense.inner(presumed, dense.apply(objective, presumed)).real / allowed
    multiplier, low, high, has_tried_zero = guess, 0.0, np.inf, False
    pencil = dense.zero_matrix(size, size)
    for _ in range(_MOST_STEPS):
        for row in range(size):
            for column in range(row + 1):
                pencil[row, column] = objective[row, column] + multiplier * limit[row, column]
        factor = dense.cholesky(pencil)
        solution = dense.solve(factor, normal)
        gain = dense.inner(normal, solution).real
        dense.rescale(solution, target * (1 / gain))
        pushed = dense.apply(limit, solution)
        used = dense.inner(solution, pushed).real
        excess = np.log(used / allowed)
        if abs(excess) < _TOLERANCE or (multiplier == 0 and excess < 0):
            break
        if multiplier == 0:
            multiplier, has_tried_zero = min(natural, high / 4), True
            continue
        low, high = (multiplier, high) if excess > 0 else (low, multiplier)
        spread = dense.inner(pushed, dense.solve(factor, pushed)).real
        slope = 2 * multiplier * (spread - used * used * gain / dense.squared(target)) / used
        step = excess / max(slope, 1e-300)
        if step < -1 and low == 0 and not has_tried_zero:
            multiplier = 0.0
            continue
        multiplier *= np.exp(min(max(step, -_LONGEST_LOG_STEP), _LONGEST_LOG_STEP))
        if not low < multiplier < high:
            multiplier = np.sqrt(low * high)
    return solution, multiplier


def solve_with_cvxpy(
    objective: Complex, limit: Complex, normal: Complex, presumed: Complex, guess: float
) -> tuple[Complex, float]:
    """The reference: the problem as the paper states it, handed to a general solver."""
    import cvxpy  # takes most of a second

    def root(matrix: Complex) -> tuple[Complex, float]:
        """Scaled so that b̄ has unit length, for the solver's absolute tolerances."""
        values, vectors = np.linalg.eigh(matrix)
        level = float(np.vdot(presumed, matrix @ presumed).real)
        return np.sqrt(np.maximum(values, 0) / level)[:, None] * vectors.conj().T, level

    (objective_root, objective_level), (limit_root, limit_level) = root(objective), root(limit)
    correction = cvxpy.Variable(len(presumed), complex=True)
    inequality = cvxpy.norm(limit_root @ (presumed + correction)) <= 1
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.norm(objective_root @ (presumed + correction))),
        [normal.conj() @ correction == 0, inequality],
    )
    problem.solve(solver=cvxpy.CLARABEL)
    if correction.value is None:
        raise ArithmeticError(f"cvxpy found no solution: {problem.status}")
    multiplier = float(inequality.dual_value) * problem.value * objective_level / limit_level
    return presumed + correction.value, multiplier


SOLVERS: dict[str, Solver] = {"direct": solve_direct, "cvxpy": solve_with_cvxpy}

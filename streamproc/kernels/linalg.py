"""Hermitian solves that survive singular covariances."""

import numpy as np
from scipy.linalg import lapack

from streamproc.arraytypes import Complex

# Diagonal loadings to try, relative to the mean diagonal. The first is far below any real noise.
LEAST_LOADING = 1e-13
_LOADINGS = (LEAST_LOADING, 1e-10, 1e-7, 1e-4)


def loaded(matrix: Complex, loading: float) -> Complex:
    """A copy of `matrix` plus `loading` times the identity."""
    result = matrix.copy()
    result.reshape(-1)[:: len(result) + 1] += loading
    return result


def solve_hermitian(matrix: Complex, right: Complex) -> Complex:
    """matrix⁻¹ right, for a positive semidefinite (M, M) matrix."""
    # LAPACK is called directly: at our sizes the usual wrappers cost more than the work.
    solution: Complex
    factor, solution, failure = lapack.zposv(matrix, right)
    if not failure:
        pivots = factor.diagonal().real.tolist()
        if min(pivots) ** 2 > LEAST_LOADING * max(pivots) ** 2:
            return solution
    level = matrix.trace().real / len(matrix)
    for loading in _LOADINGS:
        _, solution, failure = lapack.zposv(loaded(matrix, loading * level), right)
        if not failure:
            return solution
    raise np.linalg.LinAlgError("the covariance is not positive semidefinite")

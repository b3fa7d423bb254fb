"""Hermitian solves that survive singular covariances.

LAPACK is called directly: at our sizes numpy's and scipy's wrappers cost more than the work.
"""

import numpy as np
from scipy.linalg import lapack

from streamproc.arraytypes import Complex, Real

# Diagonal loadings to try, relative to the mean diagonal. The first is far below any real noise.
_LOADINGS = (1e-13, 1e-10, 1e-7, 1e-4)


def loaded(matrix: Complex, loading: float) -> Complex:
    """A copy of `matrix` plus `loading` times the identity."""
    result = matrix.copy()
    result.reshape(-1)[:: len(result) + 1] += loading
    return result


def solve_hermitian(matrix: Complex, right: Complex) -> Complex:
    """matrix⁻¹ right, for a positive semidefinite (M, M) matrix."""
    solution: Complex = lapack.zpotrs(_cholesky(matrix), right, lower=True)[0]
    return solution


def invert_hermitian(matrix: Complex) -> Complex:
    """The inverse of a positive semidefinite (M, M) matrix."""
    whitener: Complex = lapack.ztrtri(_cholesky(matrix), lower=True, overwrite_c=True)[0]
    return whitener.conj().T @ whitener


def median(values: Real) -> float:
    """The median of a short vector, at a tenth of `np.median`'s overhead."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _cholesky(matrix: Complex) -> Complex:
    level = matrix.trace().real / len(matrix)
    for loading in _LOADINGS:
        factor: Complex
        factor, failure = lapack.zpotrf(loaded(matrix, loading * level), lower=True)
        if not failure:
            return factor
    raise np.linalg.LinAlgError("the covariance is not positive semidefinite")

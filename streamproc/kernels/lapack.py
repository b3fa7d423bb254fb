"""LAPACK inside kernels, for matrices that are too large for plain loops.

scipy's routines are called by name, so that the kernels can be cached, and without the GIL.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import extending, types

from streamproc.arraytypes import Complex
from streamproc.kernels import simd
from streamproc.kernels.jit import subroutine

# LAPACK reads a matrix as its transpose, so its upper triangle is our lower one.
_UPPER, _NOT_UNIT = ord("U"), ord("N")


def _routine(name: str, arguments: int) -> Any:
    """Every argument is an address."""
    address = extending.get_cython_function_address("scipy.linalg.cython_lapack", name)
    binding.add_symbol(f"streamproc_{name}", address)
    return types.ExternalFunction(f"streamproc_{name}", types.void(*[types.intp] * arguments))


_potrf, _trtri = _routine("zpotrf", 5), _routine("ztrtri", 6)


@subroutine
def factorise(matrix: Complex, invert: bool) -> bool:
    """Replace the lower triangle by its Cholesky factor, or that one's inverse, if it has any."""
    numbers = np.zeros(4, np.int32)
    numbers[0], numbers[1], numbers[2] = _UPPER, _NOT_UNIT, len(matrix)
    at, entries = simd.pointer(numbers), simd.address(simd.pointer(matrix), 0)
    upper, not_unit = simd.address(at, 0), simd.address(at, 1)
    size, failure = simd.address(at, 2), simd.address(at, 3)
    _potrf(upper, size, entries, size, failure)
    if invert and not numbers[3]:
        _trtri(upper, not_unit, size, entries, size, failure)
    return not numbers[3]

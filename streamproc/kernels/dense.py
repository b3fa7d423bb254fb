"""Small complex matrices inside kernels. All are complex128 in C order, with vectors as rows."""

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import lapack
from streamproc.kernels.jit import kernel, subroutine

# A pivot is kept above this share of its diagonal entry, so a singular matrix gives no NaN.
_LEAST_PIVOT = 1e-14
_MOST_BY_LOOPS = 32


@subroutine
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@subroutine
def energy(vector: Complex) -> float:
    total = 0.0
    for index in range(len(vector)):
        total += squared(vector[index])
    return total


@subroutine
def inner(left: Complex, right: Complex) -> complex:
    """leftᴴ right."""
    total = 0j
    for index in range(len(left)):
        total += left[index].conjugate() * right[index]
    return total


@subroutine
def add_scaled(target: Complex, factor: complex, source: Complex) -> None:
    """target += factor · source."""
    for index in range(len(target)):
        target[index] += factor * source[index]


@subroutine
def rescale(vector: Complex, factor: complex) -> None:
    for index in range(len(vector)):
        vector[index] *= factor


@subroutine
def zero_vector(length: int) -> Complex:
    return np.zeros(length, np.complex128)


@kernel
def zero_matrix(rows: int, columns: int) -> Complex:
    return np.zeros((rows, columns), np.complex128)


@subroutine
def transpose(matrix: Complex) -> Complex:
    rows, columns = matrix.shape
    result = zero_matrix(columns, rows)
    for row in range(rows):
        for column in range(columns):
            result[column, row] = matrix[row, column]
    return result


@subroutine
def adjoint(matrix: Complex) -> Complex:
    rows, columns = matrix.shape
    result = zero_matrix(columns, rows)
    for row in range(rows):
        for column in range(columns):
            result[column, row] = matrix[row, column].conjugate()
    return result


@kernel
def product(left: Complex, right: Complex) -> Complex:
    result: Complex = np.dot(left, right)
    return result


@subroutine
def apply(matrix: Complex, vector: Complex) -> Complex:
    result = zero_vector(len(matrix))
    for row in range(len(matrix)):
        total = 0j
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        result[row] = total
    return result


@kernel
def overlaps(vectors: Complex, basis: Complex) -> Complex:
    """[i, j] = basis[j]ᴴ vectors[i]."""
    if len(basis) > 2 * len(vectors):  # turning a large matrix round costs more than the product
        return adjoint(product(basis, adjoint(vectors)))
    return product(vectors, adjoint(basis))


@kernel
def outside(vectors: Complex, basis: Complex) -> Complex:
    """What is left of each vector after projecting out the orthonormal `basis`."""
    rest = product(overlaps(vectors, basis), basis)
    for row in range(rest.shape[0]):
        for column in range(rest.shape[1]):
            rest[row, column] = vectors[row, column] - rest[row, column]
    return rest


@kernel
def orthonormal(vectors: Complex) -> tuple[Complex, Complex]:
    """Gram–Schmidt: an orthonormal basis, and the triangle U with basis = U · vectors."""
    count, length = vectors.shape
    basis, triangle = zero_matrix(count, length), zero_matrix(count, count)
    for row in range(count):
        add_scaled(basis[row], 1 + 0j, vectors[row])
        triangle[row, row] = 1.0
        for earlier in range(row):
            share = inner(basis[earlier], basis[row])
            add_scaled(basis[row], -share, basis[earlier])
            add_scaled(triangle[row], -share, triangle[earlier])
        factor = 1 / np.sqrt(energy(basis[row]) + _LEAST_PIVOT**2 * energy(vectors[row])) + 0j
        rescale(basis[row], factor)
        rescale(triangle[row], factor)
    return basis, triangle


@kernel
def cholesky(matrix: Complex) -> Complex:
    """The lower triangle L with L Lᴴ = `matrix`, of which only the lower triangle is read."""
    size = len(matrix)
    factor = zero_matrix(size, size)
    if size > _MOST_BY_LOOPS and _by_lapack(matrix, factor, False):
        return factor
    for column in range(size):
        diagonal = matrix[column, column].real
        pivot, least = diagonal - energy(factor[column, :column]), _LEAST_PIVOT * abs(diagonal)
        factor[column, column] = np.sqrt(max(pivot, least))
        # Below a pivot that is only rounding error, so is everything else.
        reciprocal = 1 / np.sqrt(pivot) if pivot > least else 0.0
        for row in range(column + 1, size):
            total = matrix[row, column]
            for k in range(column):
                total -= factor[row, k] * factor[column, k].conjugate()
            factor[row, column] = total * reciprocal
    return factor


@subroutine
def _by_lapack(matrix: Complex, result: Complex, invert: bool) -> bool:
    """Fill the zeroed `result` with L or its inverse, unless `matrix` is next to singular."""
    for row in range(len(matrix)):
        add_scaled(result[row, : row + 1], 1 + 0j, matrix[row])
    is_sound = lapack.factorise(result, invert)
    for row in range(len(matrix)):
        pivot = squared(result[row, row])
        is_sound &= (1 / pivot if invert else pivot) > _LEAST_PIVOT * matrix[row, row].real
    for row in range(0 if is_sound else len(matrix)):
        for column in range(row + 1):
            result[row, column] = 0.0
    return is_sound


@subroutine
def solve(factor: Complex, right: Complex) -> Complex:
    """(L Lᴴ)⁻¹ right, for one vector."""
    size = len(right)
    result = zero_vector(size)
    for row in range(size):
        total = right[row]
        for k in range(row):
            total -= factor[row, k] * result[k]
        result[row] = total * (1 / factor[row, row].real)
    for row in range(size - 1, -1, -1):
        value = result[row] * (1 / factor[row, row].real)
        result[row] = value
        for k in range(row):
            result[k] -= factor[row, k].conjugate() * value
    return result


@kernel
def whitener(matrix: Complex) -> Complex:
    """The lower triangle W with Wᴴ W = matrix⁻¹, for a Hermitian positive definite matrix."""
    size = len(matrix)
    inverse = zero_matrix(size, size)
    if size > _MOST_BY_LOOPS and _by_lapack(matrix, inverse, True):
        return inverse
    factor = cholesky(matrix)
    for row in range(size):
        inverse[row, row] = 1.0
        for k in range(row):
            share = factor[row, k]
            for column in range(k + 1):
                inverse[row, column] -= share * inverse[k, column]
        rescale(inverse[row, : row + 1], 1 / factor[row, row].real + 0j)
    return inverse


@subroutine
def log_determinant(whitener: Complex) -> float:
    """ln det of the matrix that `whitener` whitens."""
    total = 0.0
    for index in range(len(whitener)):
        total -= 2 * np.log(whitener[index, index].real)
    return total


@subroutine
def median(values: Real) -> float:
    """The lower median, by counting: numba takes seconds to compile a sort."""
    median = np.inf
    for candidate in range(len(values)):
        below = 0
        for other in range(len(values)):
            below += values[other] <= values[candidate]
        if 2 * below >= len(values):
            median = min(median, values[candidate])
    return median

import numpy as np
import pytest

from streamproc.kernels import dense
from tests.scenes import noise


@pytest.mark.parametrize("size", [1, 2, 23, 40])
def test_the_whitener_is_the_inverse_cholesky_factor(rng, size):
    root = noise(rng, size, size + 3)
    matrix = root @ root.conj().T
    expected = np.linalg.inv(np.linalg.cholesky(matrix))
    np.testing.assert_allclose(dense.whitener(matrix), expected, atol=1e-10)


@pytest.mark.parametrize("count", [0, 1, 5, 9])
def test_gram_schmidt_gives_a_basis_and_the_way_to_it(rng, count):
    vectors = noise(rng, count, 9).copy()
    basis, triangle = dense.orthonormal(vectors)
    np.testing.assert_allclose(basis @ basis.conj().T, np.eye(count), atol=1e-12)
    np.testing.assert_allclose(triangle @ vectors, basis, atol=1e-12)


@pytest.mark.parametrize("size", [3, 40])
def test_singular_input_gives_finite_output(size):
    ones = np.ones((size, size), dtype=complex)
    assert np.isfinite(dense.whitener(ones)).all()
    assert np.isfinite(dense.orthonormal(ones)[0]).all()

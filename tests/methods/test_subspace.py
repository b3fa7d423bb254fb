import numpy as np
import pytest

from streamproc.methods.subspace import split
from tests.scenes import noise


def assert_eigenpairs(covariance, subspace):
    vectors, size = subspace.vectors, np.linalg.norm(covariance)
    np.testing.assert_allclose(vectors @ vectors.conj().T, np.eye(len(vectors)), atol=1e-9)
    scaled = vectors.T * subspace.values[: len(vectors)]
    np.testing.assert_allclose(covariance @ vectors.T, scaled, atol=1e-10 * size)


@pytest.mark.parametrize(("channels", "sources"), [(2, 1), (5, 0), (23, 1), (23, 9), (70, 3)])
def test_the_sources_are_counted_and_their_eigenvectors_found(rng, channels, sources):
    block = noise(rng, 2000, channels) + 30 * noise(rng, 2000, sources) @ noise(
        rng, sources, channels
    )
    covariance = block.T @ block.conj() / 2000
    subspace = split(covariance, 2000)
    assert (subspace.count, len(subspace.vectors)) == (sources, sources)
    assert subspace.noise_power == pytest.approx(1, abs=0.1)
    assert_eigenpairs(covariance, subspace)
    assert_eigenpairs(covariance, split(covariance, 2000, channels))


@pytest.mark.parametrize("levels", [[1, 1, 1, 1, 1, 1], [9, 1, 9, 1, 9, 1], [0, 0, 5, 0, 0, 5]])
def test_equal_eigenvalues_get_orthogonal_vectors(rng, levels):
    for basis in (np.eye(6, dtype=complex), np.linalg.qr(noise(rng, 6, 6))[0]):
        covariance = basis * levels @ basis.conj().T
        assert_eigenpairs(covariance, split(covariance, 100, 6))

import numpy as np
import pytest

from streamproc.kernels.incm import capon_sum, pack
from tests.scenes import noise


@pytest.mark.parametrize("size", [2, 9, 23, 64])
@pytest.mark.parametrize(("angles", "shapes"), [(1, 1), (31, 2), (32, 1), (63, 9), (65, 3)])
def test_the_sum_matches_numpy(rng, size, angles, shapes):
    root = noise(rng, size, size + 3)
    precision = root @ root.conj().T
    centres, offsets = noise(rng, angles, size), noise(rng, shapes, angles, size)
    expected = sum(
        np.outer(a, a.conj()) / np.vdot(a, precision @ a).real
        for a in (centres * offsets).reshape(-1, size)
    )
    found = capon_sum(precision, pack(centres), pack(offsets), angles)
    np.testing.assert_allclose(found, expected, atol=1e-12 * abs(expected).max())

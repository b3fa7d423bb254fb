import numpy as np
import pytest

from streamproc import InputError
from tests.scenes import make_processor, make_scene


def covariance_of(block):
    return block.T @ block.conj() / len(block)


@pytest.mark.parametrize("scale", [1.0, 1e-280, 1e280])
def test_a_covariance_gives_the_weights_of_its_samples(rng, scale):
    scene, of_samples, of_matrices = make_scene(), make_processor(), make_processor()
    for _ in range(3):
        block = scene.block(rng, 1024)
        expected = of_samples.process(block)
        found = of_matrices.process_covariance(scale * covariance_of(block), len(block))
    assert (found.seq, found.t_ns, found.state) == (expected.seq, expected.t_ns, "ok")
    assert found.w == pytest.approx(expected.w, abs=1e-3 * np.abs(expected.w).max())


def test_a_single_precision_covariance_of_few_snapshots_is_taken(rng):
    few = covariance_of(make_scene().block(rng, 5).astype("c8"))
    assert np.isfinite(make_processor().process_covariance(few, 5).w).all()


def test_a_covariance_of_zeros_is_silence():
    weights = make_processor().process_covariance(np.zeros((23, 23)), 100)
    assert (weights.state, weights.reasons) == ("held", ("input: silent",))


@pytest.mark.parametrize(
    ("spoil", "count", "cause"),
    [
        (np.triu, 64, "not Hermitian; send both triangles"),
        (lambda r: r * 1j, 64, "not Hermitian$"),
        (lambda r: r - 100 * np.eye(23), 64, "not positive semidefinite"),
        (lambda r: r * np.nan, 64, "NaN"),
        (lambda r: r[:22], 64, r"\(23, 23\)"),
        (np.copy, 0, "count is 0"),
        (np.copy, 64.5, "not a whole number"),
    ],
)
def test_what_cannot_be_a_covariance_is_refused(rng, spoil, count, cause):
    with pytest.raises(InputError, match=cause):
        make_processor().process_covariance(spoil(covariance_of(make_scene().block(rng))), count)

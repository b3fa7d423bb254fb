"""What must hold for every method, whatever the array and the samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.array.manifold import Manifold
from streamproc.methods.base import Observation, mvdr
from streamproc.methods.registry import METHOD_NAMES, make_method
from streamproc.pipeline.solver import SOLVER_FAILED
from tests.scenes import WING, circle, line, make_config, make_processor, make_scene

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
every_method = pytest.mark.parametrize("method", METHOD_NAMES)
ARRAYS = [WING, line(2), line(4), line(16), circle(7)]


@st.composite
def cases(draw, snapshots=(1, 2, 5, 23, 46, 300)):
    array, rng = draw(st.sampled_from(ARRAYS)), np.random.default_rng(draw(st.integers(0, 999)))
    sources = draw(st.integers(1, 6))
    scene = make_scene(rng.uniform(-80, 80, sources), rng.uniform(-20, 60, sources), array)
    hints = draw(st.sampled_from([None, [], [-30.0, 40.0], [10.0, 10.0]]))
    return array, hints, scene.block(rng, draw(st.sampled_from(snapshots))), rng


def damage(block, kind, rng):
    block = block.copy()
    spots = rng.random(block.shape) < rng.choice([0.001, 0.05, 0.5])
    if kind == "rank one":
        return np.outer(block[:, 0], block[0])
    if kind == "constant":
        return 0 * block + block[0]
    if kind == "uneven":
        return block * 10 ** rng.uniform(-6, 6, block.shape[1])
    block[spots] = kind
    return block


@every_method
@seeded
@given(
    cases(), st.lists(st.sampled_from([np.nan, np.inf, 0, 1e30, "rank one", "constant", "uneven"]))
)
def test_weights_are_finite_whatever_comes_in(method, case, damages):
    array, hints, block, rng = case
    processor = make_processor(method, array, hints)
    for each in [block, *(damage(block, kind, rng) for kind in damages[:3]), block]:
        weights = processor.process(each)
        assert np.isfinite(weights.w).all()
        assert weights.w.any()
        assert np.isfinite(weights.apply(each)).all()
        assert (weights.state == "ok") == (not weights.reasons)
        for value in vars(weights.estimate).values():
            assert value is None or np.isfinite(value).all()
        assert each is not block or SOLVER_FAILED not in weights.reasons


@every_method
@seeded
@given(cases())
def test_the_gain_on_the_estimated_response_is_one(method, case):
    array, hints, block, _ = case
    config = make_config(method, array, hints)
    geometry, covariance = config.array.build(), block.T @ block.conj()
    manifold = Manifold(geometry, geometry.design_acp, np.eye(geometry.channels, dtype=complex))
    level = covariance.trace().real / geometry.channels
    observation = Observation(
        covariance / level,
        float(len(block)),
        np.arange(geometry.channels),
        manifold,
        lambda: block * (len(block) / level) ** 0.5,
    )
    solution = make_method(config, geometry).solve(observation)
    assert np.vdot(mvdr(solution.unwanted, solution.response), solution.response) == pytest.approx(
        1
    )


@every_method
def test_the_gain_on_a_source_at_the_look_direction_is_one(method, rng):
    scene = make_scene([10, -20], [0, 30])
    w = make_processor(method, scene={"look_error_deg": 0.5}).process(scene.block(rng, 8192)).w
    assert np.vdot(w, scene.responses[0]) == pytest.approx(1, abs=0.1)


@every_method
@seeded
@given(cases(snapshots=(46, 300)), st.sampled_from([-900, -100, -20, 15, 100, 900]))
def test_the_scale_of_the_samples_changes_nothing(method, case, exponent):
    array, hints, block, _ = case
    plain, scaled = (
        make_processor(method, array, hints).process(block * gain) for gain in (1, 2.0**exponent)
    )
    np.testing.assert_allclose(scaled.w, plain.w, atol=1e-9 * abs(plain.w).max())
    assert scaled.reasons == plain.reasons


@every_method
@pytest.mark.parametrize("gain", [1e-12, 3e-5, 7e9])
def test_nor_does_it_in_single_precision(method, gain, rng):
    scene, processors = make_scene(), (make_processor(method), make_processor(method))
    for _ in range(3):
        block = scene.block(rng)
        plain = processors[0].process(block.astype(np.complex64))
        scaled = processors[1].process((gain * block).astype(np.complex64))
    assert scene.loss_db(scaled.w) == pytest.approx(scene.loss_db(plain.w), abs=0.05)

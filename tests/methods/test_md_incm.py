import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from streamproc.array.geometry import directions, sources_at
from streamproc.array.sectors import shape_offsets
from streamproc.methods.md_incm import barrier
from streamproc.methods.md_incm.reconstruction import SectorSum
from tests.scenes import HINTS_DEG, RADII_M, make_config, make_processor, make_scene, noise, settle

WING = make_config().array.build()


def test_the_sum_runs_over_angles_and_averages_over_both_radii(rng):
    root = noise(rng, 23, 40)
    precision, angles_deg, acp = root @ root.conj().T, np.arange(15, 25.1, 0.5), [0.47, 1.03]
    expected = 0
    for signs in itertools.product([-1, 0, 1], repeat=2):
        for a in WING.steering(angles_deg, acp + WING.acp_error * signs).T:
            expected += np.outer(a, a.conj()) / np.vdot(a, precision @ a).real / 9
    summed = SectorSum(WING, sources_at(directions(angles_deg)), 0.5, shape_offsets(np.ones(2), 3))
    summed(precision, RADII_M)
    np.testing.assert_allclose(summed(precision, np.array(acp)), expected, atol=1e-12)


def shape_problem(rng, acps):
    root = noise(rng, 12, 12) / 12
    return barrier.ShapeProblem(
        np.exp(1j * rng.uniform(0, 7, 12)),
        rng.normal(0, 0.4, (acps, 12)),
        root @ root.conj().T,
        0.05 * noise(rng, 3, 12),
        slack=1.5,
    )


@pytest.mark.parametrize("acps", [1, 2, 3])
def test_the_gradient_and_hessian_match_finite_differences(rng, acps):
    problem, shape = shape_problem(rng, acps), rng.uniform(-0.7, 0.7, acps)
    terms = barrier.expand(problem, shape)
    for acp, step in enumerate(1e-6 * np.eye(acps)):
        change = (
            barrier.expand(problem, shape + step) - barrier.expand(problem, shape - step)
        ) / 2e-6
        np.testing.assert_allclose(terms[:, acp + 1, 0], change[:, 0, 0], atol=1e-6)
        np.testing.assert_allclose(terms[:, acp + 1 :, acp + 1], change[:, acp + 1 :, 0], atol=1e-6)


def test_the_shape_step_reaches_the_minimum_inside_the_bounds(rng):
    for _ in range(10):
        problem = shape_problem(rng, 2)

        def cost(shape, problem=problem):
            return barrier.expand(problem, shape)[:, 0, 0] @ [1, 1e-3]

        found = barrier.minimise(problem, np.zeros(2))
        assert (abs(found) < 1).all()
        assert cost(found) < minimize(cost, found, method="Nelder-Mead").fun + 1e-4
        assert cost(found) <= cost(np.zeros(2))


def test_the_shape_step_finds_the_true_shape_when_there_is_no_correction(rng):
    truth, problem = np.array([0.6, -0.4]), shape_problem(rng, 2)
    source = barrier.steering_at(problem.presumed, problem.slopes, truth)
    precision = np.linalg.inv(np.eye(12) + 100 * np.outer(source, source.conj()))
    problem = problem._replace(quadratic=precision, linear=0 * problem.linear)
    assert barrier.minimise(problem, np.zeros(2)) == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
def test_the_papers_first_example_is_within_two_decibels(rng, snr_db):
    scene = make_scene([10, *HINTS_DEG], [snr_db, 30, 30, 30], acp=RADII_M + [-0.00021, 0.0037])
    processor = make_processor("md-incm", memory=0)
    assert np.mean([scene.loss_db(settle(processor, scene, rng, 1, 46).w) for _ in range(20)]) < 2


def test_without_hints_the_sectors_come_from_the_data(rng):
    scene = make_scene([10.5, -41, 33, 58])
    weights = settle(make_processor("md-incm", hints=None), scene, rng)
    assert sorted(weights.estimate.angles_deg) == pytest.approx([-41, 10.5, 33, 58], abs=0.2)
    assert scene.loss_db(weights.w) < 2


def test_it_works_with_channels_missing(rng):
    scene = make_scene([10, *HINTS_DEG])
    weights = settle(make_processor("md-incm", receivers={"masked": [3, 17]}), scene, rng)
    assert not weights.w[[3, 17]].any()
    assert scene.loss_db(weights.w) < 2

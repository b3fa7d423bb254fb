import subprocess
import sys

import numpy as np
import pytest

from streamproc.methods.qcqp import solve_direct, solve_with_cvxpy
from tests.scenes import make_processor, make_scene, noise


def problem(rng, is_active):
    """Q = R̂⁻¹, B, n and b̄, with the presumed response off the wanted source."""
    scene = make_scene(powers_db=[-5 if is_active else 25, 30, 30, 30])
    block = scene.block(rng, 100)
    objective = np.linalg.inv(block.T @ block.conj() / len(block))
    presumed = make_scene([10.0 if is_active else 13.0]).responses[0].copy()
    # A limit shaped like the objective is one that the minimum satisfies anyway.
    limit = scene.unwanted() if is_active else objective + 1e-3 * np.eye(23)
    return objective, limit, presumed + 0.01 * noise(rng, 23), presumed


def form(matrix, vector):
    return np.vdot(vector, matrix @ vector).real


@pytest.mark.parametrize("is_active", [True, False])
def test_the_direct_solver_agrees_with_cvxpy(rng, is_active):
    objective, limit, normal, presumed = arguments = problem(rng, is_active)
    direct, multiplier = solve_direct(*arguments, 0.0)
    reference, reference_multiplier = solve_with_cvxpy(*arguments, 0.0)

    np.testing.assert_allclose(direct, reference, atol=2e-3)
    assert form(objective, direct) == pytest.approx(form(objective, reference), rel=1e-5)
    assert np.vdot(normal, direct - presumed) == pytest.approx(0, abs=1e-9)
    used = form(limit, direct) / form(limit, presumed)
    if is_active:
        assert used == pytest.approx(1, abs=1e-5)
        assert multiplier == pytest.approx(reference_multiplier, rel=1e-2)
    else:
        assert (multiplier, used < 0.9) == (0, True)


@pytest.mark.parametrize("is_active", [True, False])
@pytest.mark.parametrize("guess", [1e-12, 1e-5, 1.0, 1e9])
def test_the_guess_at_the_multiplier_changes_nothing(rng, is_active, guess):
    arguments = problem(rng, is_active)
    cold, warm = solve_direct(*arguments, 0.0), solve_direct(*arguments, guess)
    np.testing.assert_allclose(warm[0], cold[0], atol=1e-4)


@pytest.mark.parametrize("method", ["md-incm", "incm"])
def test_either_solver_gives_the_same_weights(rng, method):
    block = make_scene().block(rng, 46)
    direct, reference = (
        make_processor(method, beamformer={"qcqp_solver": solver}).process(block)
        for solver in ("direct", "cvxpy")
    )
    assert reference.state == "ok"
    np.testing.assert_allclose(direct.w, reference.w, atol=2e-3 * abs(direct.w).max())


def test_cvxpy_is_imported_only_when_chosen():
    script = (
        "import sys; from tests.scenes import make_processor;"
        "make_processor('md-incm').warm_up(); sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

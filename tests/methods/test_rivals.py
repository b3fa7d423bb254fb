import numpy as np
import pytest
from scipy.optimize import minimize

from streamproc.methods.dcrcb import _strongest_within
from streamproc.methods.subspace import invert, split
from tests.scenes import HINTS_DEG, make_processor, make_scene, noise, settle

LOOK = make_scene([10.0]).responses[0]


def covariance_of(block):
    return block.T @ block.conj() / len(block)


def capon(matrix, response):
    direction = np.linalg.solve(matrix, response)
    return direction / np.vdot(response, direction)


def test_the_classical_methods_are_their_formulas(rng):
    block = make_scene().block(rng, 200)
    covariance = covariance_of(block)
    values, vectors = np.linalg.eigh(covariance)
    projected = vectors[:, -4:] @ (vectors[:, -4:].conj().T @ LOOK)
    expected = {
        "conventional": LOOK / 23,
        "smi": capon(covariance, LOOK),
        "dl-smi": capon(covariance + 10 * values[:-4].mean() * 200 / 196 * np.eye(23), LOOK),
        "eigenspace": capon(covariance, projected * 23**0.5 / np.linalg.norm(projected)),
    }
    for method, w in expected.items():
        np.testing.assert_allclose(make_processor(method).process(block).w, w, atol=1e-7)


def test_meps_is_its_formula(rng):
    scene = make_scene([11, *HINTS_DEG])
    block = scene.block(rng, 400)
    column = np.linalg.inv(covariance_of(block))[:, 0]

    def summed(angles_deg):
        rows = make_scene(angles_deg).responses
        return (rows.T * column[0].real / abs(rows.conj() @ column) ** 2) @ rows.conj()

    angles_deg = np.arange(-180, 181) / 2
    is_inside = abs(angles_deg - 10) <= 5
    incm = summed(angles_deg[~is_inside]) * np.radians(0.5) + np.eye(23)
    expected = capon(incm, summed(angles_deg[is_inside]) @ LOOK)
    w = make_processor("meps").process(block).w
    assert abs(np.vdot(w, expected)) > 0.999 * np.linalg.norm(w) * np.linalg.norm(expected)


def test_dcrcb_solves_its_constrained_problem(rng):
    values, presumed = np.array([50.0, 20, 3, 1]), np.array([0.2, 0.4, 0.4, 0.8])
    reference = minimize(
        lambda z: (z**2 / values).sum(),
        presumed,
        constraints=[
            {"type": "eq", "fun": lambda z: z @ z - 1},
            {"type": "ineq", "fun": lambda z: z @ presumed - 0.9},
        ],
        tol=1e-12,
    )
    assert _strongest_within(values, presumed + 0j, 0.9) == pytest.approx(reference.x, abs=1e-4)


@pytest.mark.parametrize("method", ["dcrcb", "eigenspace", "incm", "meps"])
def test_the_robust_methods_survive_a_look_error_that_ruins_smi(rng, method):
    scene = make_scene([11, *HINTS_DEG])
    robust, plain = (
        settle(make_processor(name, scene={"look_error_deg": 2}), scene, rng).w
        for name in (method, "smi")
    )
    assert scene.loss_db(robust) < 6 < 20 < scene.loss_db(plain)


@pytest.mark.parametrize(
    ("channels", "snapshots", "sources"),
    [(23, 46, 4), (23, 12, 4), (4, 256, 3), (8, 1024, 7), (128, 64, 6), (23, 46, 0), (23, 23, 0)],
)
def test_sources_are_counted_and_the_noise_measured(rng, channels, snapshots, sources):
    found = []
    for _ in range(30):
        mixing = 10 * np.linalg.qr(noise(rng, channels, channels))[0][:sources] * channels**0.5
        block = noise(rng, snapshots, sources) @ mixing + noise(rng, snapshots, channels)
        found.append(split(covariance_of(block), snapshots))
    assert {subspace.count for subspace in found} == {sources}
    assert np.mean([subspace.noise_power for subspace in found]) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("snapshots", [12, 46, 1000])
def test_the_inverse_comes_with_a_fair_noise_power(rng, snapshots):
    covariances = [covariance_of(make_scene().block(rng, snapshots)) for _ in range(30)]
    assert np.mean([invert(each, snapshots)[1] for each in covariances]) == pytest.approx(
        1, rel=0.2
    )

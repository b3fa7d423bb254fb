from dataclasses import replace

import numpy as np
import pytest

from streamproc.array.geometry import angles_of, directions, sources_at
from streamproc.array.manifold import Manifold
from streamproc.array.model import FIXED, Freedom, Parameters, responses
from streamproc.array.tabulated import tabulate
from tests.scenes import fixed_array, make_config, noise, received


def random_manifold(rng, pattern):
    array = fixed_array(rng.normal(0, 0.05, (6, 3))) | {
        "geometry": "morphing",
        "acp_basis_m": rng.normal(0, 0.01, (2, 6, 3)).tolist(),
        "design_acp": [0, 0],
        "acp_error": [0.3, 0.5],
    }
    facing = directions(rng.uniform(-20, 20, 6), rng.uniform(-20, 20, 6)).T.copy()
    table = tabulate(noise(rng, 6, 7, 12), np.arange(6))
    keys = {"cosine": {"cosine_exponent": 1.3}, "table": {"table": table}}.get(pattern, {})
    geometry = replace(make_config(array=array).array.build(), boresights=facing, **keys)
    return Manifold(geometry, np.array([0.2, -0.4]), noise(rng, 5, 6))


@pytest.mark.parametrize("pattern", ["isotropic", "cosine"])
def test_the_response_is_a_spherical_wave_on_each_element(rng, pattern):
    manifold = random_manifold(rng, pattern)
    places = [10, -70, 170, 0], [20, -35, 5, 90], [0.4, 3.0, 1.0, np.inf]
    expected = manifold.coupling @ received(manifold.geometry, *places, manifold.acp)
    np.testing.assert_allclose(manifold.response(*places), expected, atol=1e-4)
    np.testing.assert_allclose(manifold.response(10, 20, 0.4), expected[:, 0], atol=1e-4)


def test_angles_in_the_world_are_turned_into_the_array(rng):
    manifold, right_turn = random_manifold(rng, "cosine"), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    turned = manifold.response(100, 15, to_array=np.array(right_turn))
    np.testing.assert_allclose(turned, manifold.response(10, 15))


def test_angles_come_back_from_their_vectors():
    found = angles_of(3 * directions([10, -160], [-40, 5]))
    np.testing.assert_allclose(found, [[10, -160], [-40, 5]])


@pytest.mark.parametrize("pattern", ["isotropic", "cosine", "table"])
@pytest.mark.parametrize("turns", [1, 3])
def test_the_slopes_match_finite_differences(rng, pattern, turns):
    manifold, h = random_manifold(rng, pattern), 1e-8
    sources = sources_at(directions([12, -31], [25, -10]), [0.6, np.inf])
    model, exponent = manifold.model(), manifold.geometry.cosine_exponent
    at = Parameters(sources, np.array([0.3, -0.1]), noise(rng, 5) + 0, exponent)
    about_z = sources[:, [1, 0, 2, 3]] * [1, -1, 0, 0]
    moves = [about_z, np.eye(4)[3]] if turns == 1 else np.eye(4)
    moved = [at._replace(sources=sources + h * move) for move in moves]
    moved += [at._replace(shape=at.shape + h * move) for move in np.eye(2)]
    moved += [at._replace(exponent=exponent + h)] if exponent else []
    value, *slopes = responses(model, at, Freedom(turns, 1)).reshape(-1, 2, 5)
    for slope, there in zip(slopes, moved, strict=True):
        np.testing.assert_allclose(slope, (responses(model, there, FIXED) - value) / h, atol=1e-4)

"""Sources out of plane, near and behind, on elements with patterns and arrays that are not flat."""

import numpy as np
import pytest

from streamproc import Processor
from streamproc.array.geometry import directions
from streamproc.errors import InputError
from streamproc.methods.registry import METHOD_NAMES
from tests.scenes import (
    HALF_WAVE_M,
    RADII_M,
    WING,
    Scene,
    circle,
    fixed_array,
    line,
    make_config,
    received,
    receiver_gains,
)


def panel(side):
    x, z = (np.indices((side, side)).reshape(2, -1) - (side - 1) / 2) * HALF_WAVE_M
    return fixed_array(np.c_[x, 0 * x, z])


OUTWARDS = np.tile(directions(90, np.arange(12) * 30).T, (2, 1))
FUSELAGE = fixed_array(1.9 * HALF_WAVE_M * OUTWARDS + np.outer([0] * 12 + [1] * 12, [0, 0.03, 0]))
SPAN, CHORD = np.mgrid[-1:1:10j, -1:1:2j].reshape(2, -1)
TWISTING = fixed_array(np.c_[4.5 * SPAN, CHORD / 2] * HALF_WAVE_M) | {
    "geometry": "morphing",
    "acp_basis_m": [np.outer(rise, [0, 0, 1]).tolist() for rise in (SPAN**2, SPAN * CHORD)],
    "design_acp": [0.04, 0.005],
    "acp_error": [0.006, 0.003],
}


def configure(array=WING, look=(10, 0), method="shape-fit", pattern=None, **scene):
    scene |= {"look_deg": look[0], "look_elevation_deg": look[1]}
    return make_config(method, array, None, scene=scene, pattern=pattern or {})


def sky_of(config, rng, places, snr_db=25, acp=None, gains=True, **pattern):
    """`places` are rows of azimuth, elevation and perhaps range, the wanted source's first."""
    geometry = config.array.build(config.pattern.model_copy(update=pattern))
    responses = received(geometry, *np.transpose(places), acp=acp).T
    responses *= receiver_gains(rng, geometry.channels) if gains else 1
    return Scene(responses, 10 ** (np.array([snr_db] + [30] * (len(places) - 1)) / 10))


def solve(config, scene, rng):
    weights = Processor(config).process(scene.block(rng, 2048))
    return weights, scene.loss_db(weights.w)


def test_a_panel_measures_both_angles(rng):
    config, places = configure(panel(6), (10, 20)), [(12, 18), (-40, -30), (11, -25), (50, 45)]
    weights, loss_db = solve(config, sky_of(config, rng, places), rng)
    found = sorted(zip(weights.estimate.angles_deg, weights.estimate.elevations_deg, strict=True))
    np.testing.assert_allclose(found, sorted(places), atol=1.5)
    assert weights.estimate.wanted_elevation_deg == pytest.approx(18, abs=1)
    assert weights.state == "ok"
    assert loss_db < 0.3


@pytest.mark.parametrize("snr_db", [-10, 30])
@pytest.mark.parametrize(
    ("array", "places"),
    [
        (WING, [(11, 0), (-160, 0), (35, 0)]),
        (WING, [(11, 0), (-30, -35), (40, 15), (130, -20)]),
        (line(8), [(11, 0), (-150, 40), (50, -30)]),
        (circle(8), [(40, 86), (-100, 20), (150, 35)]),
        (FUSELAGE, [(100, -40), (-60, 30), (170, -10), (20, -70)]),
        (TWISTING, [(11, -25), (-40, -50), (45, 20), (-140, -10)]),
    ],
    ids=["behind", "below", "line", "zenith", "fuselage", "twisting"],
)
def test_the_default_search_finds_sources_anywhere(rng, array, places, snr_db):
    config = configure(array, np.subtract(places[0], 1).tolist())
    geometry = config.array.build()
    acp = geometry.design_acp + rng.uniform(-1, 1, geometry.acp_count) * geometry.acp_error
    weights, loss_db = solve(config, sky_of(config, rng, places, snr_db, acp), rng)
    assert weights.estimate.source_count >= len(places) - (snr_db < 0)
    assert loss_db < 0.5


def test_elements_that_face_outwards_hear_only_their_own_side(rng):
    pattern = {"cosine_exponent": 1.0, "boresights": OUTWARDS.tolist()}
    config = configure(FUSELAGE, (100, -40), pattern=pattern)
    scene = sky_of(config, rng, [(102, -41), (-60, 30), (60, 10)], cosine_exponent=1.4)
    assert solve(config, scene, rng)[1] < 0.3


@pytest.mark.parametrize("exponent", [0.6, 2.0])
def test_a_rough_exponent_is_refined(rng, exponent):
    config, places = configure(pattern={"cosine_exponent": 1.0}), [(11, 0), (-45, 0), (55, 0)]
    scene = sky_of(config, rng, places, 30, RADII_M + 0.01, cosine_exponent=exponent)
    weights, loss_db = solve(config, scene, rng)
    assert weights.estimate.cosine_exponent == pytest.approx(exponent, rel=0.05)
    assert loss_db < 0.3
    assert solve(configure(), scene, rng)[1] > 3


def test_ranges_are_measured_and_a_far_source_stays_far(rng):
    config, places = configure(nearest_m=0.8), [(-30, 0, 1.0), (11, 0, 2.5), (40, 0, np.inf)]
    scene = sky_of(config, rng, [places[1], places[0], places[2]], 30, gains=False)
    weights, loss_db = solve(config, scene, rng)
    ranges_m = weights.estimate.ranges_m[np.argsort(weights.estimate.angles_deg)]
    assert 1 / ranges_m == pytest.approx([1.0, 0.4, 0.0], abs=0.03)
    assert loss_db < 0.3
    far, far_loss_db = solve(configure(), scene, rng)
    assert far.estimate.ranges_m is None
    assert far_loss_db > 3


def test_a_mounted_array_reports_the_worlds_angles(rng):
    config = configure(panel(4) | {"mounting_deg": [0, -90, 0]}, (0, -60))
    # Facing down, it has a source that is ahead and 60° down at 30° above its boresight.
    weights, loss_db = solve(config, sky_of(config, rng, [(0, 30), (40, -20)]), rng)
    assert weights.estimate.wanted_elevation_deg == pytest.approx(-60, abs=1.5)
    assert loss_db < 0.3


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize("array", [panel(4), FUSELAGE, TWISTING], ids=["panel", "rings", "wing"])
def test_every_method_runs_in_three_dimensions(rng, method, array):
    keys = {"pattern": {"cosine_exponent": 0.5}, "look_error_deg": 2, "nearest_m": 3}
    config = configure(array, (10, 30), method, **keys)
    places = [(10, 30), (-35, -20), (50, 5)]
    # A spectrum summed over two angles leaves shallow nulls, so those methods need only point.
    heard = places[:1] if method in ("conventional", "incm", "meps") else places
    assert solve(config, sky_of(config, rng, heard, -10, gains=False), rng)[1] < 2


@pytest.mark.parametrize("method", ["incm", "meps"])
def test_a_sum_over_a_panels_sky_takes_in_raised_interferers(rng, method):
    config = configure(panel(4), (10, 30), method, look_error_deg=2)
    scene = sky_of(config, rng, [(10, 30), (-35, -20), (50, 5)], -10, gains=False)
    assert solve(config, scene, rng)[1] < scene.loss_db(scene.responses[0]) - 6


def test_a_small_circle_does_not_settle_for_places_that_nearly_fit(rng):
    config, places = configure(circle(8)), [(8.3, -1.7), (-147.8, 9.9), (-75.7, 18), (34.9, -26.2)]
    assert np.mean([solve(config, sky_of(config, rng, places), rng)[1] for _ in range(6)]) < 0.5


def test_a_search_past_the_limit_is_refused_and_a_narrower_one_is_not():
    sparse = fixed_array(40 * np.array(panel(8)["positions_m"]))
    with pytest.raises(InputError, match=r"over the limit of 16777216 values; narrow search_deg"):
        configure(sparse)
    configure(sparse, search_deg=[0, 20], search_elevation_deg=[-10, 10])
    with pytest.raises(InputError, match="raise nearest_m"):
        configure(panel(12), nearest_m=1e-3)


def test_positions_imply_their_geometry():
    for array in (line(4), TWISTING):
        bare = {key: value for key, value in array.items() if key != "geometry"}
        assert configure(bare).array == configure(array).array

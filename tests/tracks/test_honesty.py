"""`ok` needs evidence that the beam is on the wanted source. Else a reason says what is seen."""

import numpy as np
import pytest

from tests.scenes import HALF_WAVE_M, WING, circle, fixed_array, line, make_scene, settle
from tests.tracks.flights import ANGLES_DEG, Instant, fly, flyer


def reasons_of(weights):
    return "; ".join(weights.reasons)


@pytest.mark.parametrize("snr_db", [-12, 0, 30])
def test_a_plain_scene_is_ok_at_any_level(rng, snr_db):
    assert fly(rng, flyer(), lambda t: Instant(powers_db=[snr_db, 30, 30, 30]), 0.08).is_ok.all()


def test_a_wrong_bearing_names_the_source_that_is_nulled(rng):
    weights = settle(flyer(look_deg=0.0), make_scene([11.0, -40.0]), rng, count=1024)
    assert weights.state == "degraded"
    expected = "wanted: nothing heard in the look sector; the nearest source, at 11°, is nulled"
    assert expected in weights.reasons


def test_swapped_i_and_q_are_suspected(rng):
    processor, scene = flyer(line(8), look_deg=25.0), make_scene([26.0, 55.0], array=line(8))
    for _ in range(8):
        weights = processor.process(1j * scene.block(rng, 1024).conj())
    assert "I and Q or the channel order may be swapped" in reasons_of(weights)


def test_a_circle_that_is_numbered_backwards_is_suspected(rng):
    scene = make_scene([50.0, 170.0], array=circle(7))
    scene.responses = np.roll(scene.responses[:, ::-1], 1, axis=1)
    weights = settle(flyer(circle(7), look_deg=50.0), scene, rng, count=1024)
    assert "channel order may be swapped" in reasons_of(weights)


def test_an_angle_from_the_wrong_axis_is_suspected(rng):
    scene = make_scene([20.0, -35.0], array=line(8))
    weights = settle(flyer(line(8), look_deg=70.0), scene, rng, count=1024)
    assert "angles run from +y towards +x" in reasons_of(weights)


def test_two_sources_in_the_sector_are_both_named(rng):
    weights = settle(flyer(), make_scene([7.0, 13.0, -30.0], [15, 15, 30]), rng, count=1024)
    assert any(
        f"two candidates, at {at}" in reasons_of(weights) for at in ("7° and 13°", "13° and 7°")
    )


def test_an_alias_of_wide_spacing_is_suspected(rng):
    wide = fixed_array([[2 * HALF_WAVE_M * index, 0] for index in range(12)])
    alias_deg = np.degrees(np.arcsin(np.sin(np.radians(13.5)) - 1))
    scene = make_scene([8.0, alias_deg], array=wide)
    assert "alias" in reasons_of(settle(flyer(wide), scene, rng, count=1024))


MORE = [{"name": "left", "look_deg": -23.0}, {"name": "empty", "look_deg": 50.0}]


@pytest.mark.parametrize("method", ["shape-fit", "md-incm"])
def test_each_beam_has_its_own_source(rng, method):
    scene = make_scene(ANGLES_DEG, [10, 20, 30, 30], WING)
    weights = settle(flyer(method=method, beams=MORE), scene, rng, count=1024)
    left = make_scene(np.roll(ANGLES_DEG, -1), [20, 30, 30, 10], WING)
    limit_db = 0.3 if method == "shape-fit" else 6.0
    assert max(scene.loss_db(weights.w), left.loss_db(weights.beams["left"].w)) < limit_db


def test_each_beam_has_its_own_state_and_is_steered_alone(rng):
    processor, scene = flyer(beams=MORE), make_scene(ANGLES_DEG)
    before = settle(processor, scene, rng, count=1024)
    assert [w.state for w in (before, *before.beams.values())] == ["ok", "ok", "degraded"]
    processor.steer(28.0, beam="empty")
    after = settle(processor, scene, rng, blocks=2, count=1024)
    steered = after.beams["empty"]
    assert (steered.state, round(steered.estimate.wanted_deg)) == ("ok", 29)
    assert after.estimate.wanted_track == before.estimate.wanted_track
    assert set(after.estimate.tracks) == set(before.estimate.tracks)

"""The right source is kept while the aircraft turns and interferers move."""

import numpy as np
import pytest

from tests.scenes import circle
from tests.tracks.flights import ANGLES_DEG, FOLLOW, OFF, POWERS_DB, Instant, fly, flyer, turning


@pytest.mark.parametrize("rate_deg_s", [45, -100])
def test_a_followed_source_keeps_its_track_through_a_turn(rng, rate_deg_s):
    flown = fly(rng, flyer(**FOLLOW), turning(rate_deg_s), 0.28)
    assert np.percentile(flown.losses_db, 95) < 1.5
    assert flown.is_ok.mean() > 0.98
    first, last = flown.weights[0].estimate, flown.weights[-1].estimate
    assert (last.wanted_track, set(last.tracks)) == (first.wanted_track, set(first.tracks))
    assert last.wanted_deg == pytest.approx(ANGLES_DEG[0] - 0.25 * rate_deg_s, abs=1.5)
    assert last.rates_deg_s == pytest.approx([-rate_deg_s] * 4, rel=0.15)


def test_without_follow_the_beam_stays_on_a_source_that_has_left_and_says_so(rng):
    flown = fly(rng, flyer(), turning(-50), 0.2)
    assert np.percentile(flown.losses_db, 95) < 1.0
    assert flown.between(0, 0.09).is_ok.all()
    assert flown.between(0.15).share_saying("wanted: has left the look sector") == 1


def test_a_stranger_that_turns_into_the_empty_sector_is_never_called_ok(rng):
    flown = fly(rng, flyer(), turning(70), 0.3)
    assert flown.lies == 0
    assert flown.between(0.28).share_saying("wanted:") == 1


def test_a_source_that_fades_in_a_turn_is_found_again_by_the_others(rng):
    def instant_at(t):
        level_db = OFF if 0.08 < t < 0.2 else 10
        return turning(60, powers_db=np.r_[level_db, POWERS_DB[1:]])(t)

    flown = fly(rng, flyer(**FOLLOW), instant_at, 0.26)
    assert flown.between(0.1, 0.2).share_saying("wanted: lock lost") > 0.95
    after = flown.between(0.21)
    assert after.losses_db.max() < 1.5
    assert after.is_ok.all()
    assert after.weights[-1].estimate.wanted_track == flown.weights[0].estimate.wanted_track


def test_an_interferer_that_crosses_the_beam_does_not_take_it(rng):
    def instant_at(t):
        return Instant(np.r_[ANGLES_DEG[:2], 4 + 50 * t, ANGLES_DEG[3]], np.r_[20, POWERS_DB[1:]])

    flown = fly(rng, flyer(), instant_at, 0.3)
    assert flown.lies == 0
    assert flown.between(0.13, 0.145).share_saying("wanted:") > 0.9
    assert np.percentile(flown.between(0.2).losses_db, 90) < 2.0
    assert flown.weights[-1].estimate.wanted_track == flown.weights[0].estimate.wanted_track


def test_an_intruder_in_the_look_sector_is_nulled_and_named(rng):
    def instant_at(t):
        return Instant(np.r_[13.9, ANGLES_DEG[1:], 9.7], np.r_[POWERS_DB, 30 if t > 0.05 else OFF])

    after = fly(rng, flyer(), instant_at, 0.12).between(0.07)
    assert after.losses_db.max() < 1.0
    assert after.share_saying("wanted: two candidates, at 14° and 10°") == 1


def test_a_pulsed_interferer_stays_nulled_between_its_pulses(rng):
    def instant_at(t):
        return Instant(powers_db=np.r_[POWERS_DB[:3], 30 if t % 0.04 < 0.02 else OFF])

    assert fly(rng, flyer(), instant_at, 0.2).between(0.05).losses_db.max() < 3.0


def reported(attitude_at, report=lambda t, attitude: attitude + (0.4, -0.6, 0.8), **fields):
    def instant_at(t):
        attitude = np.array(attitude_at(t), dtype=float)
        return Instant(attitude_deg=attitude, reported_deg=report(t, attitude), **fields)

    return instant_at


def test_with_attitude_the_look_stays_in_the_world_while_the_source_is_silent(rng):
    def instant_at(t):
        powers_db = np.r_[OFF if t < 0.2 else 10, POWERS_DB[1:]]
        return reported(lambda t: (0, 0, 80 * t), powers_db=powers_db)(t)

    flown = fly(rng, flyer(), instant_at, 0.25)
    assert flown.between(0, 0.2).share_saying("wanted: nothing heard in the look sector") > 0.95
    assert flown.between(0.21).losses_db.max() < 1.5
    estimate = flown.weights[-1].estimate
    assert np.sort(estimate.angles_deg) == pytest.approx(np.sort(ANGLES_DEG), abs=2.5)
    assert np.abs(estimate.rates_deg_s).max() < 10


def test_a_ring_keeps_its_source_through_a_banked_turn(rng):
    banked = reported(lambda t: (100 * t, 20 * t, 90 * t), elevations_deg=np.array([0, -20, 15, 0]))
    flown = fly(rng, flyer(circle(16), search_elevation_deg=[-60, 60]), banked, 0.25)
    assert np.percentile(flown.losses_db, 95) < 2.0
    assert flown.lies == 0


def test_a_bank_shows_which_side_of_a_flat_array_each_source_is_on(rng):
    angles_deg, elevations_deg = np.array([10.0, -70, 75, 160]), np.array([0, -25, -35, 30])
    banked = reported(
        lambda t: (70 * t, 0, 0), angles_deg=angles_deg, elevations_deg=elevations_deg
    )
    flown = fly(rng, flyer(circle(16), search_elevation_deg=[-70, 70]), banked, 0.15)
    estimate = flown.weights[-1].estimate
    order, expected = np.argsort(estimate.angles_deg), np.argsort(angles_deg)
    assert estimate.angles_deg[order] == pytest.approx(angles_deg[expected], abs=3)
    assert estimate.elevations_deg[order] == pytest.approx(elevations_deg[expected], abs=4)


def test_an_attitude_that_has_frozen_is_survived_and_named(rng):
    frozen = reported(lambda t: (0, 0, 60 * t), lambda t, attitude: (0, 0, 0))
    flown = fly(rng, flyer(**FOLLOW), frozen, 0.2)
    assert np.percentile(flown.losses_db, 95) < 1.5
    assert flown.between(0.15).share_saying("attitude: the sources do not turn as it says") == 1

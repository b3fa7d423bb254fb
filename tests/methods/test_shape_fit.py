import numpy as np
import pytest

from streamproc.methods.shape_fit.causes import MULTIPATH
from tests.scenes import (
    ANGLES_DEG,
    HINTS_DEG,
    RADII_M,
    circle,
    line,
    make_processor,
    make_scene,
    noise,
    qpsk,
    receiver_gains,
    settle,
)


def mean_loss_db(processor, draw, rng, count, runs=15, waveform=noise):
    scenes = [draw() for _ in range(runs)]
    return np.mean([s.loss_db(processor.process(s.block(rng, count, waveform)).w) for s in scenes])


def with_multipath(scene, rng, sources, share=0.2):
    for source in sources:
        rays = make_scene(rng.uniform(-80, 80, 3)).responses
        scene.responses[source] += noise(rng, 3) @ rays * (share / 3) ** 0.5
    return scene


def test_the_estimates_are_the_truth(rng):
    gains, acp = receiver_gains(rng, 23), RADII_M + [0.011, -0.014]
    scene = make_scene(acp=acp, gains=gains, powers_db=[10, 20, 30, 40])
    weights = make_processor().process(3 * scene.block(rng, 4096))
    estimate, order = weights.estimate, np.argsort(weights.estimate.powers_db)
    assert (weights.state, estimate.source_count) == ("ok", 4)
    assert estimate.angles_deg[order] == pytest.approx(ANGLES_DEG, abs=0.3)
    assert estimate.powers_db[order] == pytest.approx([10, 20, 30, 40], abs=0.3)
    assert estimate.wanted_deg == estimate.angles_deg[order[0]]
    assert estimate.acp == pytest.approx(acp, abs=0.005)
    assert np.std(estimate.gains / gains) < 0.4 * np.std(gains)
    assert estimate.noise_power == pytest.approx(9, rel=0.02)
    assert estimate.sinr_db == pytest.approx(10 * np.log10(scene.best_sinr()), abs=0.3)
    assert estimate.fit_quality > 0.999


@pytest.mark.parametrize("hints", [HINTS_DEG, None, [], [-50.0, 45.0, -20.0, 70.0]])
@pytest.mark.parametrize("snr_db", [-10, 0, 20, 50])
def test_errors_in_angle_shape_and_receivers_cost_under_a_decibel(rng, hints, snr_db):
    def draw():
        return make_scene(
            rng.uniform(-4, 4, 4) + [10, *HINTS_DEG],
            [snr_db, 30, 30, 30],
            acp=RADII_M + rng.uniform(-0.015, 0.015, 2),
            gains=receiver_gains(rng, 23),
        )

    assert mean_loss_db(make_processor(hints=hints, memory=0), draw, rng, 46) < 1


@pytest.mark.parametrize(
    ("array", "others_deg", "snapshots"),
    [
        (line(4), [-40], 256),
        (line(4), [-40, 55], 2048),
        (line(8), [-60, -35, -15, 28, 45, 70], 4096),
        (circle(8), [100, -120], 256),
        (line(32), [*range(-67, 0, 9), *range(21, 70, 9)], 512),
        (line(128), [-60, -30, 2, 25, 50], 64),
    ],
)
def test_fixed_arrays_with_uneven_interferers(rng, array, others_deg, snapshots):
    def draw():
        angles_deg = rng.uniform(-2, 2, len(others_deg) + 1) + [10, *others_deg]
        powers_db = [0, 60, *rng.uniform(15, 60, len(others_deg) - 1)]
        gains = receiver_gains(rng, len(array["positions_m"]))
        return make_scene(angles_deg, powers_db, array, gains=gains)

    processor = make_processor(array=array, hints=None, memory=0)
    assert mean_loss_db(processor, draw, rng, snapshots, runs=6) < 1


def test_fewer_snapshots_than_channels(rng):
    assert mean_loss_db(make_processor(memory=0), make_scene, rng, 12) < 1.5


@pytest.mark.parametrize("hints", [HINTS_DEG, None])
def test_with_the_wanted_source_absent_the_beam_waits_in_the_look_sector(rng, hints):
    scene = make_scene([10, -21, -9, 16.5], [-300, 30, 30, 30])
    weights = settle(make_processor(hints=hints), scene, rng)
    assert weights.estimate.source_count == 3
    assert 5 <= weights.estimate.wanted_deg <= 15
    assert scene.loss_db(weights.w) < 3


def test_noise_alone_gives_a_plain_beam(rng):
    scene = make_scene([10], [-300])
    weights = settle(make_processor(), scene, rng)
    assert weights.reasons == ("wanted: nothing heard in the look sector",)
    assert weights.estimate.source_count == 0
    assert scene.loss_db(weights.w) < 3


def test_multipath_on_the_wanted_source_is_used_and_reported(rng):
    scene = with_multipath(make_scene(powers_db=[30, 30, 30, 30]), rng, [0])
    weights = make_processor().process(scene.block(rng, 1024))
    assert (weights.state, weights.reasons) == ("degraded", (MULTIPATH,))
    assert weights.estimate.fit_quality < 0.95
    assert scene.loss_db(weights.w) < 0.5


@pytest.mark.parametrize("sources", [2, 3, 5])
@pytest.mark.parametrize(("waveform", "snr_db"), [(noise, 0), (qpsk, 15)])
def test_with_multipath_on_every_source_it_falls_back_on_the_data(rng, sources, waveform, snr_db):
    def draw():
        scene = make_scene([*ANGLES_DEG, 48][:sources], [snr_db] + [30] * (sources - 1))
        return with_multipath(scene, rng, range(sources))

    assert mean_loss_db(make_processor(memory=0), draw, rng, 1024, 8, waveform) < 1


def test_a_wrong_table_is_reported_and_the_right_one_is_not(rng):
    scene = make_scene(coupled=True)
    wrong = settle(make_processor(), scene, rng, blocks=20)
    right = settle(make_processor(coupling={"table": "builtin"}), scene, rng, blocks=20)
    assert (wrong.reasons, right.reasons) == ((MULTIPATH,), ())
    assert scene.loss_db(right.w) < 0.5
    assert scene.loss_db(wrong.w) < 1.5

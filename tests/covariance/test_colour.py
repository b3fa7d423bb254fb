import numpy as np
import pytest

from streamproc.covariance.colour import redundancy_of
from streamproc.covariance.memory import Memory
from streamproc.covariance.moments import Moments
from streamproc.receivers.images import imbalance_of
from tests.scenes import WING, circle, line, make_config, make_scene, noise
from tests.streams import filtered, run, said, stream

ANGLES_DEG = [11, -35, 50]


@pytest.mark.parametrize(("share", "noise_share"), [(1, 1), (0.2, 0.2), (0.05, 0.05), (0.1, 1)])
def test_redundancy_is_the_rate_over_the_bandwidth(rng, share, noise_share):
    scene = make_scene(ANGLES_DEG, array=line(8))
    found = redundancy_of(stream(scene, rng, 8192, share, noise_share))
    assert (found.noise, found.sources) == pytest.approx((1 / noise_share, 1 / share), rel=0.15)


def test_a_few_narrow_samples_are_not_counted_by_their_stop_band(rng):
    samples = stream(make_scene(ANGLES_DEG, array=line(16)), rng, 8192, 0.05)
    assert redundancy_of(samples[:128]).noise == pytest.approx(20, rel=0.3)


def test_tones_leave_white_noise_white(rng):
    tones = 30 * np.exp(1j * np.outer(np.arange(256), [0.1, 0.25, -0.3, 0.6]))
    assert redundancy_of(tones @ make_scene().responses + noise(rng, 256, 23)).noise == 1


@pytest.mark.parametrize(
    ("array", "share", "noise_share", "block"),
    [(WING, 0.05, 0.05, 1024), (circle(8), 0.02, 0.02, 4096), (line(16), 0.02, 1, 256)],
)
def test_a_narrow_stream_is_healthy_from_its_first_block(rng, array, share, noise_share, block):
    scene = make_scene(ANGLES_DEG, [10, 40, 30], array)
    many = run(array, stream(scene, rng, 20480, share, noise_share), block)
    assert said(many) == set()
    assert many[-1].estimate.source_count == 3
    assert scene.loss_db(many[-1].w) < 0.5


def test_chance_in_a_narrow_stream_is_no_iq_imbalance(rng):
    for _ in range(5):
        samples = stream(make_scene(ANGLES_DEG, [20, 30, 40]), rng, 8192, 0.012)[:4096]
        assert imbalance_of(samples - samples.mean(axis=0), 1 / 0.012) is None


def test_a_real_offset_is_found_among_narrow_sources(rng):
    samples = stream(make_scene(ANGLES_DEG, [0, 10, 10], line(8)), rng, 16384, 0.05)
    samples[:, 2] += 5
    assert run(line(8), samples)[-1].reasons == ("channel 2: DC offset",)


def test_the_first_few_snapshots_bring_no_false_reason_and_no_sinr(rng):
    scene = make_scene([10, -125, 60, -50], [10, 40, 40, 15], circle(8))
    for _ in range(4):
        many = run(circle(8), stream(scene, rng, 8192, 0.02)[:384], 128)
        assert {reason for reason in said(many) if not reason.startswith("wanted")} == set()
        assert many[0].estimate.sinr_db is None


def test_narrow_sources_that_turn_keep_enough_memory_to_show_them_all(rng):
    angles_deg, levels_db, count = np.array([8, -53, 34, -8]), [10, 15, 40, 40], 16384
    signals = filtered(noise(rng, count, 4), 0.02) * 10 ** (np.array(levels_db) / 20)
    turns_deg = np.linspace(0, 1.2, count)[:, None]
    phases = np.pi * np.sin(np.radians(angles_deg + turns_deg))[..., None] * np.arange(8)
    samples = np.einsum("nd,ndm->nm", signals, np.exp(1j * phases)) + noise(rng, count, 8)
    many = run(line(8), samples, 128)[16:]
    assert not any("DC offset" in reason for reason in said(many))
    assert np.mean([weights.estimate.source_count >= 4 for weights in many]) > 0.95


def test_a_cap_on_the_memory_is_in_samples_however_narrow_they_are():
    memory = Memory(make_config(array=line(4)).array.build())
    fresh = Moments(np.eye(4) + 0j, np.zeros(4, complex), 100.0, 100.0, redundancy=20.0)
    for _ in range(100):
        merged = memory.merge(fresh, 0.99, [], has_changed=False, longest=1000.0)
    assert merged.weight == pytest.approx(1050, rel=0.01)

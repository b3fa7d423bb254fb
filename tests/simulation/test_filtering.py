import numpy as np
import pytest
from scipy import signal

from streamproc.messages.types import Beam
from streamproc.simulation.listening import listen
from tests.simulation.scenes import JAMMER, LINE, WANTED, simulate

LOUD = JAMMER | {"power_db": 60}


def stream(simulation):
    return np.concatenate([simulation.block(seq) for seq in range(simulation.blocks)])


def transfer(x, first, second):
    """From one channel to another, by cycles a snapshot, in the middle of the band."""
    options = {"nperseg": 512, "return_onesided": False, "detrend": False}
    frequencies, cross = signal.csd(x[:, first], x[:, second], **options)
    is_kept = np.abs(frequencies) < 0.35
    return frequencies[is_kept], (cross / signal.welch(x[:, first], **options)[1])[is_kept]


def test_a_slipped_channel_is_late_and_blocks_join_without_a_seam():
    slip = {"kind": "slipped-channel", "channel": 2, "snapshots": 7, "start_s": 0.5}
    x = stream(simulate(source=[LOUD | {"angle_deg": 0}], fault=[slip]))
    assert np.var(x) == pytest.approx(1e6, rel=0.15)
    assert np.abs(x[:500, 2] - x[:500, 0]).max() < 5
    assert np.abs(x[500:, 2] - x[493:-7, 0]).max() < 5


def test_skew_and_ripple_have_their_sizes():
    array = LINE | {"positions_m": [[0.1 * n, 0] for n in range(40)]}
    keys = {"source": [LOUD | {"angle_deg": 0}], "duration_s": 8, "block_snapshots": 4000}
    skewed = stream(simulate(array, receivers={"skew_snapshots": 0.5}, **keys))
    delays = []
    for channel in range(1, 40):
        frequencies, gains = transfer(skewed, 0, channel)
        order = np.argsort(frequencies)
        phase = np.unwrap(np.angle(gains[order]))
        delays.append(-np.polyfit(frequencies[order], phase, 1)[0] / (2 * np.pi))
    assert np.std(delays) == pytest.approx(0.5, rel=0.3)
    rippled = stream(simulate(array, receivers={"ripple": 0.05}, **keys))
    gains = np.array([transfer(rippled, 0, channel)[1] for channel in range(1, 40)])
    assert gains.std(axis=0).mean() == pytest.approx(0.05, rel=0.2)


def test_a_wide_band_turns_the_phase_in_proportion_to_the_frequency():
    keys = {"source": [LOUD], "duration_s": 4e-5, "block_snapshots": 4000, "wideband": True}
    x = stream(simulate(LINE | {"sample_rate_hz": 4e8}, {"band": {"offset_hz": 1e8}}, **keys))
    frequencies, gains = transfer(x, 0, 1)
    hertz = 1e9 - 1e8 + 4e8 * frequencies
    np.testing.assert_allclose(gains, np.exp(0.5j * np.pi * hertz / 1e9), atol=2e-3)


def test_a_source_keeps_its_power_in_its_own_band_and_receivers_filter_the_noise():
    keys = {"duration_s": 40, "block_snapshots": 10_000}
    source = JAMMER | {"power_db": 40, "offset_hz": 200, "bandwidth_hz": 100}
    x = stream(simulate(source=[source], **keys))[:, 0]
    frequencies, density = signal.welch(x, 1e3, nperseg=1000, return_onesided=False, detrend=False)
    assert np.var(x) == pytest.approx(1e4, rel=0.05)
    assert density[np.abs(frequencies - 200) > 55].max() < 2e-3
    noise = stream(simulate(source=[], receivers={"bandwidth_hz": 50}, **keys))
    assert np.var(noise) == pytest.approx(0.05 * 0.875, rel=0.05)


def heard(simulation, w, late=0):
    """The mean scores of a beam that an ideal filter has centred, cut and made late."""
    band, y = simulation.config.band, stream(simulation) @ w.conj()
    y = y * np.exp(1j - 2j * np.pi * band.offset_hz / 1e3 * np.arange(len(y)))
    y = np.roll(signal.resample(y, len(y) // band.decimation), late)
    pieces = [
        Beam(seq, round(1e9 * simulation.time_s(seq)), seq, samples)
        for seq, samples in enumerate(np.split(y, simulation.blocks))
    ]
    scores = [scores for _, *scores in listen(simulation, None, pieces[1:-1])]
    assert len(scores) > 5
    return np.mean(scores, axis=0)


@pytest.mark.parametrize(
    ("config", "keys", "late"),
    [
        ({}, {"receivers": {"skew_snapshots": 0.02, "ripple": 0.02}}, 2),
        ({}, {"source": [WANTED | {"bandwidth_hz": 300, "offset_hz": -90}, JAMMER]}, 0),
        ({"band": {"offset_hz": 250, "decimation": 4}}, {}, 0),
        ({}, {"receivers": {"bandwidth_hz": 400}}, 0),
    ],
)
def test_a_beams_samples_score_as_its_weights_do(config, keys, late):
    simulation = simulate(config=config, duration_s=24, block_snapshots=1000, **keys)
    truth = simulation.truth(0)
    for w in (np.array([1, 1, 1, 1.2 + 0j]), np.array([1, 0.1, 0, 0j])):
        expected = truth.sinr_db(w), truth.snr_db(w), truth.null_depth_db(w)
        np.testing.assert_allclose(heard(simulation, w, late), expected, atol=0.4)


def test_skew_spoils_plain_weights_but_not_the_optimum():
    flat = simulate(source=[WANTED, LOUD], receivers={"bandwidth_hz": 1e3}).truth(0)
    skewed = simulate(source=[WANTED, LOUD], receivers={"skew_snapshots": 0.3}).truth(0)
    assert flat.loss_db(flat.optimum_weights) == pytest.approx(0, abs=1e-6)
    assert skewed.optimum_db == pytest.approx(flat.optimum_db)
    assert skewed.loss_db(skewed.optimum_weights) > 30


def test_a_beam_that_nulls_the_wanted_source_scores_badly():
    sinr_db, snr_db, _ = heard(simulate(duration_s=10), np.array([1, 1j, -1, -1j]))
    assert sinr_db < -30 and snr_db < -10

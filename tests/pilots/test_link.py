"""A pilot in a processor, on links that no array model explains."""

import numpy as np
import pytest

from streamproc import InputError, Processor
from streamproc.pilots import listener, trial
from streamproc.pipeline.pilot import NO_SAMPLES
from tests.pilots.air import Air
from tests.scenes import line, noise, qpsk

COUNT = np.arange(256)
WAVEFORMS = {
    "chirp": lambda rng: np.exp(0.5j * np.pi * (COUNT - 128) ** 2 / 256),
    "Zadoff-Chu": lambda rng: np.exp(-25j * np.pi * COUNT**2 / 256),
    "oversampled": lambda rng: np.repeat(qpsk(rng, 64), 4),
    "sixteen repeats": lambda rng: np.tile(qpsk(rng, 16), 16),
}


def assert_holds(updates, losses, last=6):
    assert [update.reasons for update in updates[-last:]] == [()] * last
    assert losses[-last:].max() < 0.7


@pytest.mark.parametrize("snr_db", [-10, 30])
def test_the_pilot_gives_the_beam_its_timing_and_its_offset(tmp_path, rng, snr_db):
    updates, losses = Air(rng, snr_db).play(tmp_path)
    assert_holds(updates, losses)
    assert updates[-1].estimate.pilot_t_ns == pytest.approx(22_700_400, abs=100)
    assert updates[-1].estimate.pilot_offset_hz == pytest.approx(1200, abs=60)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_waveforms_own_sidelobes_are_no_candidates(tmp_path, rng, name):
    air = Air(rng, 30, count=12 * 1024)
    air.pilot = WAVEFORMS[name](rng)
    air.signals[:, 0] = air.sent()
    assert_holds(*air.play(tmp_path))


@pytest.mark.parametrize(("block", "period"), [(100, 2000), (4096, 300)])
def test_a_period_need_not_suit_the_blocks(tmp_path, rng, block, period):
    air = Air(rng, period=period, array=line(4), sources=3, count=12 * 1024)
    assert_holds(*air.play(tmp_path, block), last=2)


def test_lost_blocks_do_not_lose_the_timing(tmp_path, rng):
    assert_holds(*Air(rng).play(tmp_path, lost={6, 9, 10, 11, 18}), last=12)


def test_a_step_in_the_receivers_gain_is_forgotten_by_the_next_pilot(tmp_path, rng):
    air = Air(rng, count=10 * 1000)
    processor, received = Processor(air.config(tmp_path)), air.received()
    received[6000:] *= 0.01
    updates = [processor.process(block) for block in np.split(received, 10)]
    assert air.scene().loss_db(updates[-1].w) < 0.7
    assert updates[-1].estimate.sinr_db == pytest.approx(updates[5].estimate.sinr_db, abs=1)


@pytest.mark.parametrize(("gain", "into"), [(30, 128), (30, 236), (0.3, 20)])
def test_a_burst_that_a_gain_step_tears_is_left_out(tmp_path, rng, gain, into):
    air = Air(rng, count=12 * 1000)
    processor, received = Processor(air.config(tmp_path)), air.received()
    received[6700 + into :] *= gain
    updates = [processor.process(block) for block in np.split(received, 12)]
    losses = np.array([air.scene().loss_db(update.w) for update in updates])
    assert updates[7].reasons == (listener.TORN,)
    assert losses[[update.state == "ok" for update in updates]].max() < 0.7
    assert_holds(updates, losses, last=3)


def test_the_shortest_pilot_is_ok_only_with_a_good_beam(tmp_path, rng):
    updates, losses = Air(rng, length=16, period=300, count=14 * 1024).play(tmp_path)
    assert losses[[update.state == "ok" for update in updates]].max() < 1
    assert_holds(updates, losses, last=3)


def test_a_gap_in_the_updates_is_not_blamed_on_the_period(tmp_path, rng):
    updates, _ = Air(rng, count=30 * 1024).play(tmp_path, lost=range(8, 26), turn_deg_s=4)
    assert updates[-1].state == "ok"
    assert not any(trial.TOO_RARE in update.reasons for update in updates)


def test_chance_peaks_do_not_keep_out_a_rare_pilot(tmp_path, rng):
    air = Air(rng, period=30_000, start=10_000.3, count=12 * 1024)
    updates, _ = air.play(tmp_path, turn_deg_s=100)
    assert updates[-1].estimate.pilot_t_ns == pytest.approx(10_000_300, abs=100)
    assert trial.UNTRIED in updates[-1].reasons


@pytest.mark.parametrize("is_modelled", [True, False])
def test_between_rare_pilots_the_model_follows_or_the_state_says_not(tmp_path, rng, is_modelled):
    air = Air(rng, period=12_000, count=32 * 1024, is_modelled=is_modelled, sources=4)
    updates, losses = air.play(tmp_path, turn_deg_s=30 if is_modelled else 100)
    if is_modelled:
        assert_holds(updates, losses, last=12)
    else:
        assert updates[-1].reasons == (trial.TOO_RARE,)


@pytest.mark.parametrize(
    ("late", "is_modelled", "why"),
    [(300, False, listener.EARLIEST), (1300, True, listener.IN_SECTOR)],
)
def test_a_repeater_is_reported_and_nulled(tmp_path, rng, late, is_modelled, why):
    air = Air(rng, is_modelled=is_modelled, count=12 * 1024)
    air.signals[:, 1] = np.roll(air.signals[:, 0], late)
    updates, losses = air.play(tmp_path)
    assert updates[-1].reasons == (listener.REPEATED.format(why),)
    assert losses[-4:].max() < 0.7


def test_without_the_pilot_the_beam_goes_by_direction_until_it_returns(tmp_path, rng):
    air = Air(rng, is_modelled=True, sources=4, count=40 * 1024)
    air.signals[8_000:24_000, 0] = noise(rng, 16_000)
    updates, losses = air.play(tmp_path)
    assert updates[7].state == "ok"
    assert updates[9].reasons == (listener.MISSED,)
    assert (updates[22].reasons, updates[22].estimate.pilot_t_ns) == ((listener.LOST,), None)
    assert losses[4:].max() < 0.7
    assert_holds(updates, losses)


def test_a_channel_of_the_band_hears_the_pilot(tmp_path, rng):
    air = Air(rng, length=1024, period=4001, offset_hz=101_200.0, array=line(4), sources=3)
    air.pilot = np.repeat(air.pilot[:256], 4)
    air.signals[:, 0] = air.sent()
    updates, losses = air.play(tmp_path, band={"offset_hz": 1e5, "decimation": 2})
    assert_holds(updates, losses)
    assert updates[-1].estimate.pilot_t_ns == pytest.approx(20_705_400, abs=300)


def test_a_covariance_says_that_it_has_no_pilot(tmp_path, rng):
    air = Air(rng, count=1024)
    block, processor = air.received(), Processor(air.config(tmp_path))
    assert NO_SAMPLES in processor.process_covariance(block.T @ block.conj() / 1024, 1024).reasons


def test_what_cannot_be_followed_is_refused(tmp_path, rng):
    air = Air(rng, count=1024)
    with pytest.raises(InputError, match=r"cannot go with beamformer\.subbands"):
        Processor(air.config(tmp_path, beamformer={"subbands": 4}))
    with pytest.raises(InputError, match="max_offset_hz: at most 500000"):
        Processor(air.config(tmp_path, pilot={"max_offset_hz": 6e5}))
    air.pilot = np.exp(0.1j * COUNT)
    with pytest.raises(InputError, match="too like a tone"):
        Processor(air.config(tmp_path))

"""The equaliser, `[band]` and sub-bands, through the library."""

import numpy as np
import pytest

from streamproc import InputError, Processor
from streamproc.methods.wideband.adoption import PASSED_OVER, UNPLACED
from streamproc.methods.wideband.shared_tracks import FULL_EDGES, TOO_FEW
from streamproc.pipeline.front_end import LEARNING
from tests.scenes import WING, line, make_config, noise, receiver_gains
from tests.wideband import Air, Source, mismatch, stream, through

PAIR = [Source(11, 15), Source(-35, 30)]
EQUALISE = {"receivers": {"equalise": True}}
BAND = {"band": {"offset_hz": 250e3, "decimation": 4}}
SUBBANDS = {"beamformer": {"subbands": 16}}
IN_BAND = [Source(11, 15, 0.25, 0.18), Source(-35, 30, 0.25, 0.18)]


def config_of(channels=4, rate_hz=1e6, method="shape-fit", **sections):
    return make_config(method, line(channels) | {"sample_rate_hz": rate_hz}, None, **sections)


def test_the_equaliser_learns_delays_and_ripple(rng):
    config, delays = config_of(**EQUALISE), np.array([0.3, 1000.0, -700.6, 0.0])
    air = Air(rng, config, PAIR, 2**16)
    x = through(mismatch(rng, len(air.x), delays, 0.05), air.x)
    weights, beam = stream(Processor(config), x, (1, 333, 77, 3500))
    assert weights.state == "ok" and weights.filters.stages == ("equaliser",)
    assert np.ptp(weights.filters.delays - delays) < 0.1
    assert 0.1 < weights.filters.ripple_db.min() < weights.filters.ripple_db.max() < 1
    assert air.loss_db(beam, reach=8) < 0.4


@pytest.mark.parametrize(
    "sources", [PAIR, [Source(11, -5)], [Source(11, 15), Source(-35, 70, 0.125, 1e-5)]]
)
def test_the_equaliser_leaves_aligned_receivers_alone(rng, sources):
    config = config_of(3, **EQUALISE)
    air = Air(rng, config, sources)
    weights, beam = stream(Processor(config), air.x)
    assert not weights.filters.delays.any() and not weights.filters.ripple_db.any()
    assert air.loss_db(beam) < 0.4


def test_the_equaliser_does_not_blame_the_receivers_for_the_arrays_size(rng):
    config = config_of(8, 2e8, **EQUALISE)
    weights, _ = stream(Processor(config), Air(rng, config, PAIR, 2**14).x)
    assert not weights.filters.delays.any()


@pytest.mark.parametrize(
    "sources", [[Source(11, -5)], [Source(11, 25, 0.1, 0.05), Source(-35, 40, 0.1, 0.03)]]
)
def test_the_equaliser_learns_from_faint_and_from_narrow_signals(rng, sources):
    config, delays = config_of(8, **EQUALISE), np.array([1, -1, -1, 0, -0.5, 2, 0, -0.7])
    x = Air(rng, config, sources).x
    weights, _ = stream(Processor(config), through(mismatch(rng, len(x), delays), x))
    assert np.std(weights.filters.delays - delays) < 0.2


@pytest.mark.parametrize("slip", [1, -300])
def test_a_slip_in_mid_run_is_followed(rng, slip):
    config = config_of(**EQUALISE)
    air = Air(rng, config, PAIR, 2**16)
    air.x[17_000:, 1] = np.roll(air.x[:, 1], slip)[17_000:]
    weights, beam = stream(Processor(config), air.x, (2048,))
    np.testing.assert_allclose(weights.filters.delays, [0, slip, 0, 0], atol=0.05)
    assert weights.state == "ok" and air.loss_db(beam, 0.6) < 0.5


def test_while_the_equaliser_learns_the_reasons_say_so(rng):
    config = config_of(8, **EQUALISE)
    x = through(mismatch(rng, 2**14, rng.normal(0, 0.3, 8)), Air(rng, config, PAIR, 2**14).x)
    first, *_, last = map(Processor(config).process, np.split(x, 4))
    assert first.reasons == (LEARNING,) and last.state == "ok"


def test_a_band_keeps_out_more_emitters_than_there_are_channels(rng):
    config = config_of(**BAND)
    crowd = [Source(angle, 45, -0.1, 0.4) for angle in (-60, -10, 12, 40, 70)]
    air = Air(rng, config, IN_BAND + crowd)
    weights, beam = stream(Processor(config), air.x, (4095, 17))
    assert (weights.filters.rate_hz, weights.estimate.source_count) == (250e3, 2)
    assert air.loss_db(beam) < 0.4


@pytest.mark.parametrize("sections", [EQUALISE, BAND, SUBBANDS, BAND | SUBBANDS | EQUALISE])
def test_the_beam_keeps_its_times_and_its_phase_across_gaps(rng, sections):
    config = config_of(method="conventional", **sections)
    air = Air(rng, config, [Source(10, 60, config.band.offset_hz / 1e6, 0.18)], 2**14)
    weights, beam = stream(Processor(config), air.x, (1001, 3, 1998), lost=(3,))
    made = beam != 0
    factor = np.vdot(air.wanted[made], beam[made]) / np.vdot(air.wanted[made], air.wanted[made])
    assert np.abs(beam - factor * air.wanted)[made].max() < 0.01 * beam[made].std()
    assert not made[3002 // config.band.decimation + 1 : 4003 // config.band.decimation].any()
    unmade_ns = (len(beam) - 1 - np.flatnonzero(made)[-1]) * 1e9 / weights.filters.rate_hz
    assert unmade_ns == pytest.approx(weights.filters.delay_ns, abs=1e9 / weights.filters.rate_hz)
    assert made.mean() > 0.75


def test_subbands_null_a_wide_band_with_one_set_of_tracks(rng):
    config = make_config(array=WING | {"sample_rate_hz": 1e9}, beamformer={"subbands": 32})
    air = Air(rng, config, [Source(11, 10), Source(-20, 30), Source(-8, 30), Source(22, 30)])
    weights, beam = stream(Processor(config), air.x)
    assert weights.w.shape == (32, 23) and weights.state == "ok"
    np.testing.assert_allclose(np.sort(weights.estimate.angles_deg), [-20, -8, 11, 22], atol=0.3)
    assert air.loss_db(beam) < 0.6


def test_a_strong_interferer_stays_nulled_far_from_the_carrier(rng):
    config = config_of(8, 1e9, beamformer={"subbands": 32})
    air = Air(rng, config, [Source(11, 10), Source(-35, 50)], 2**16)
    weights, beam = stream(Processor(config), air.x * receiver_gains(rng, 8))
    assert weights.estimate.source_count == 2 and air.loss_db(beam) < 1.5


def test_an_emitter_that_the_carrier_does_not_hear_is_nulled_and_listed(rng):
    config = config_of(8, 1e9, **SUBBANDS)
    air = Air(rng, config, [Source(11, 15), Source(-35, 35, 0.25, 0.2)])
    weights, beam = stream(Processor(config), air.x)
    np.testing.assert_allclose(weights.estimate.angles_deg, [11, -35], atol=0.5)
    assert air.loss_db(beam) < 0.6


@pytest.mark.parametrize("jammers", [[], [Source(-35, 30)]])
def test_a_wanted_source_that_the_carrier_does_not_hear_is_received(rng, jammers):
    config = config_of(8, 1e9, **SUBBANDS)
    air = Air(rng, config, [Source(12.5, 15, 0.25, 0.2), *jammers])
    weights, beam = stream(Processor(config), air.x)
    assert weights.state == "ok" and air.loss_db(beam) < 0.6
    assert weights.estimate.wanted_deg == pytest.approx(12.5, abs=0.2)
    assert weights.estimate.sinr_db == pytest.approx(10 * np.log10(air.best_sinr), abs=1.5)


def test_such_a_source_behind_unequal_receivers_is_doubted(rng):
    config = config_of(8, 1e9, **SUBBANDS)
    air = Air(rng, config, [Source(12.5, 25, -0.2, 0.1), Source(-35, 30, -0.2, 0.2)], 2**14)
    weights, _ = stream(Processor(config), air.x * receiver_gains(rng, 8))
    assert UNPLACED in weights.reasons


def test_a_faint_source_keeps_its_beam_from_one_away_from_the_carrier(rng):
    config = make_config(array=WING | {"sample_rate_hz": 1e8}, beamformer={"subbands": 8})
    quiet, loud = (
        Air(rng, config, [Source(7, -14), *more], 2**14).x
        for more in ([], [Source(14, 20, 0.3, 0.1)])
    )
    weights, _ = stream(Processor(config), np.concatenate([quiet, loud]))
    assert weights.estimate.wanted_deg < 10 and PASSED_OVER in weights.reasons


@pytest.mark.parametrize(("channels", "bands"), [(23, 32), (23, 15), (4, 8)])
def test_signals_that_fill_the_edges_are_received_or_named(rng, channels, bands):
    config = config_of(channels, 4e8 if channels > 4 else 2e9, beamformer={"subbands": bands})
    air = Air(rng, config, [Source(11, 10, 0, 1), Source(-35 if channels > 4 else 28, 20, 0, 1)])
    weights, beam = stream(Processor(config), air.x)
    if channels > 4:
        assert weights.state == "ok" and air.loss_db(beam) < 1.5
    else:
        assert FULL_EDGES in weights.reasons and air.loss_db(beam) > 1.5


def test_too_few_subbands_are_named(rng):
    config = make_config(array=WING | {"sample_rate_hz": 2e9}, beamformer={"subbands": 8})
    air = Air(rng, config, [Source(11, 10), Source(22, 40)], 2**14)
    weights, beam = stream(Processor(config), air.x)
    assert TOO_FEW in weights.reasons and air.loss_db(beam) > 1.5


def test_a_method_without_tracks_adapts_in_each_band(rng):
    config = config_of(8, 1e9, "dl-smi", beamformer={"subbands": 8})
    air = Air(rng, config, [Source(10, 0), Source(-35, 30)])
    assert air.loss_db(stream(Processor(config), air.x)[1]) < 0.6


def test_all_the_filters_go_together_with_a_further_beam_and_an_attitude(rng):
    beams = {"look_deg": 30.0, "beams": [{"name": "other", "look_deg": -15.0}]}
    config = config_of(8, 2e9, scene=beams, band={"offset_hz": 5e8, "decimation": 2})
    config = config.updated(beamformer={"subbands": 8}, **EQUALISE)
    sources = [Source(-35, 15, 0.25, 0.36), Source(11, 20, 0.25, 0.36), Source(40, 40, -0.25, 0.3)]
    air, processor = Air(rng, config, sources, 2**16), Processor(config)
    processor.add_attitude(0, 0, 0, 20)
    x = through(mismatch(rng, len(air.x), rng.normal(0, 1, 8), 0.03), air.x)
    weights, beam = stream(processor, x, name="other")
    assert weights.filters.stages == ("equaliser", "band", "subbands")
    np.testing.assert_allclose(np.sort(weights.estimate.angles_deg), [-15, 31], atol=1.5)
    assert air.loss_db(beam, reach=8) < 1


@pytest.mark.parametrize("sections", [EQUALISE, BAND, SUBBANDS])
def test_damaged_and_integer_samples_give_a_finite_beam(rng, sections):
    processor = Processor(config_of(**sections))
    blocks = np.split(Air(rng, processor.config, IN_BAND + PAIR[:1]).x, 8)
    blocks[1][100, 2], blocks[2][:], blocks[3][:, 1] = np.nan, 0, np.inf
    blocks[4] = blocks[4].view(np.float32).reshape(-1, 4, 2).round().astype(np.int16)
    for block in blocks:
        weights = processor.process(block)
        assert np.isfinite(weights.w).all() and np.isfinite(processor.beam().samples).all()
    assert weights.state != "held"


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        (EQUALISE | {"weights": {"phase_bits": 6}}, "cannot go with receivers.equalise"),
        ({"band": {"offset_hz": 6e5}}, "within the input's ±500000 Hz"),
        (SUBBANDS | {"rate_hz": 2e10}, "below 0 Hz"),
        ({"channels": 64, "band": {"decimation": 1024}}, "at most 512 on 64 channels"),
    ],
)
def test_what_cannot_work_is_refused(sections, cause):
    with pytest.raises(InputError, match=cause):
        Processor(config_of(**sections))


def test_a_covariance_cannot_be_filtered(rng):
    x = noise(rng, 99, 4)
    with pytest.raises(InputError, match=r"no samples to filter, and cannot go with \[band\]"):
        Processor(config_of(**BAND)).process_covariance(x.T @ x.conj(), 99)

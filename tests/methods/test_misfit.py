import numpy as np
import pytest

from streamproc.methods.shape_fit import causes
from streamproc.methods.shape_fit.sharpening import Presumed, finished
from tests.scenes import HALF_WAVE_M, circle, fixed_array, line, make_scene, noise, qpsk
from tests.streams import delayed, filtered, run, stream

ANGLES_DEG, COUNT = [11, -35], 16384


def model_reasons(weights):
    return [reason for reason in weights.reasons if reason.startswith("model: poor fit")]


def assert_blames(cause, weights):
    assert model_reasons(weights) == [cause]
    assert (weights.state, weights.estimate.sinr_db) == ("degraded", None)


@pytest.mark.parametrize("array", [line(4), circle(5), line(16)])
def test_unknown_phases(rng, array):
    samples = stream(make_scene(ANGLES_DEG, array=array), rng, COUNT)
    phases = np.exp(2j * np.pi * rng.random(samples.shape[1]))
    assert_blames(causes.PHASES, run(array, samples * phases)[-1])


def test_delays_of_a_fraction_of_a_sample(rng):
    samples = stream(make_scene(ANGLES_DEG, array=line(8)), rng, COUNT, 0.8, 1)
    assert_blames(causes.DELAYS, run(line(8), delayed(samples, rng.normal(0, 0.2, 8)))[-1])


def test_a_band_too_wide_for_the_aperture(rng):
    array = line(16) | {"sample_rate_hz": 4e8}
    scene, samples = make_scene(ANGLES_DEG, array=array), noise(rng, COUNT, 16)
    for response, power, angle_deg in zip(scene.responses, scene.powers, ANGLES_DEG, strict=True):
        lead = np.arange(16) / 2 * np.sin(np.radians(angle_deg)) * 4e8 / 5e9
        samples += delayed(np.sqrt(power) * noise(rng, COUNT, 1) * response, -lead)
    assert_blames(causes.BANDWIDTH, run(array, samples)[-1])


@pytest.mark.parametrize(("unit", "metres"), [("centimetres", 0.01), ("inches", 0.0254)])
def test_positions_in_another_unit(rng, unit, metres):
    samples = stream(make_scene([11, 130], array=circle(8)), rng, COUNT)
    last = run(fixed_array(np.array(circle(8)["positions_m"]) / metres), samples)[-1]
    assert_blames(f"model: poor fit, likely positions in {unit}, not metres", last)


def test_no_sinr_where_three_distant_elements_would_fit_anything(rng):
    samples = stream(make_scene(ANGLES_DEG, array=line(3)), rng, 2048)
    array = fixed_array([[100 * HALF_WAVE_M * index, 0] for index in range(3)])
    assert run(array, samples)[-1].estimate.sinr_db is None
    assert run(line(3), samples)[-1].estimate.sinr_db == pytest.approx(14, abs=1.5)


@pytest.mark.parametrize(("rate_hz", "reasons"), [(1e6, []), (1e9, [causes.BANDWIDTH])])
def test_no_sinr_where_many_sources_leave_one_dimension(rng, rate_hz, reasons):
    array = line(5) | {"sample_rate_hz": rate_hz}
    scene = make_scene([11, -50, -15, 45], [20, 30, 30, 30], array)
    last = run(array, stream(scene, rng, 4096))[-1]
    assert (last.estimate.source_count, last.estimate.sinr_db) == (4, None)
    assert model_reasons(last) == reasons


def test_multipath(rng):
    scene = make_scene(ANGLES_DEG, array=line(8))
    scene.responses += 0.3 * noise(rng, 2, 3) @ make_scene([-70, -8, 40], array=line(8)).responses
    assert_blames(causes.MULTIPATH, run(line(8), stream(scene, rng, COUNT))[-1])


def finish(scene, samples, w):
    covariance = samples.T @ samples.conj() / len(samples)
    rows = make_scene([14, -33, 47], array=line(8)).responses
    return finished(w, Presumed(rows[0], rows[1:]), covariance, len(scene.powers), samples)


@pytest.mark.parametrize("leak", [0.03, 0.12])
def test_a_steady_envelope_shows_the_leak_and_even_a_beam_that_has_lost_it(rng, leak):
    scene = make_scene([11, -35, 50], array=line(8))
    w = np.linalg.pinv(scene.responses.conj()) @ [1, leak, leak]
    assert scene.loss_db(w) > 10
    assert scene.loss_db(finish(scene, scene.block(rng, 4096, qpsk), w)) < 0.3


def test_a_steady_interferer_does_not_draw_the_beam_from_a_wanted_source_like_noise(rng):
    scene = make_scene([11, -35, 50], [30, 10, 10], line(8))
    signals = np.c_[noise(rng, 4096), qpsk(rng, 4096, 2)] * np.sqrt(scene.powers)
    samples = signals @ scene.responses + noise(rng, 4096, 8)
    assert finish(scene, samples, np.linalg.pinv(scene.responses.conj())[:, 0]) is None


def indoors(rng, wanted_db):
    """A narrow PSK source, most of which comes by echoes, and a strong one behind small delays."""
    count, responses = 8192, make_scene([11, -10, 30, 60, -35], array=line(8)).responses
    wanted = [1, 0.6j, -0.6, 0.6] @ responses[:4] / 1.44
    signals = filtered(np.repeat(qpsk(rng, count // 8, 2), 8, axis=0), 0.2)
    signals /= signals.std(axis=0)
    strong = delayed(10 * signals[:, 1:] * responses[4], np.array([1, -1, 0, 1, -1, -1, 1, 0]) / 2)
    own = 10 ** (wanted_db / 20) * signals[:, :1] * wanted
    return own, strong + noise(rng, count, 8), wanted


@pytest.mark.parametrize("wanted_db", [-3, 10])
def test_a_narrow_source_among_echoes_is_found_and_held_at_a_steady_gain(rng, wanted_db):
    own, rest, response = indoors(rng, wanted_db)
    many = np.array([weights.w for weights in run(line(8), own + rest)[3:]])
    rest = filtered(rest, 0.2)
    unwanted = rest.T @ rest.conj()
    gains = many.conj() @ response
    sinrs = abs(gains) ** 2 / np.sum(many.conj() @ unwanted * many, axis=1).real
    best = np.vdot(response, np.linalg.solve(unwanted, response)).real
    assert 10 * np.log10(best / sinrs.min()) < 1.5
    assert abs(np.diff(gains) / gains[1:]).max() < 0.06

"""Weights that hardware can hold, in simulated scenes."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

from streamproc import InputError
from streamproc.config.weights import WeightsConfig
from streamproc.pipeline.codes.lattices import lattice_of
from streamproc.pipeline.codes.search import descend, fit_magnitudes
from tests.scenes import (
    ANGLES_DEG,
    HALF_WAVE_M,
    Scene,
    fixed_array,
    line,
    make_config,
    make_processor,
    make_scene,
    received,
    settle,
)

SHIFTERS = {"phase_bits": 6, "gain_step_db": 0.5, "gain_range_db": 31.5}
COARSE = {"phase_bits": 4, "gain_step_db": 1, "gain_range_db": 15}
# With the most that each may lose, in dB.
HARDWARE = [
    (SHIFTERS, 0.4),
    (COARSE, 1.3),
    ({"phase_bits": 7}, 0.7),
    ({"phase_bits": 14, "gain_step_db": 0.01, "gain_range_db": 2}, 0.4),
    ({"iq_bits": 6}, 0.3),
    ({"iq_bits": 16}, 0.2),
]


def worth(keys, codes):
    """The codes' values by the manual, which must be within their ranges."""
    first, second = codes.T
    if "iq_bits" in keys:
        assert abs(codes).max() < 2 ** (keys["iq_bits"] - 1)
        return first + 1j * second
    attenuation_db, phases = first * keys.get("gain_step_db", 1), 2 ** keys["phase_bits"]
    assert codes.min() == 0 == first.min() and second.max() < phases
    assert attenuation_db.max() <= keys.get("gain_range_db", 0) + 1e-9
    return 10 ** (-attenuation_db / 20) * np.exp(2j * np.pi * second / phases)


def check_payload(keys, weights):
    values = worth(keys, weights.codes)
    factor = np.vdot(values, weights.w) / np.vdot(values, values)
    np.testing.assert_allclose(weights.w, factor * values, rtol=1e-9, atol=1e-15)


def plain_cost(scene, values):
    power = np.vdot(values, scene.unwanted() @ values).real
    return power / abs(np.vdot(values, scene.responses[0])) ** 2


@pytest.mark.parametrize("keys", [COARSE, {"phase_bits": 5}, {"iq_bits": 3}])
def test_the_search_ends_where_no_one_or_two_moves_help(keys):
    scene, lattice = make_scene([5, -30, 40], array=line(7)), lattice_of(WeightsConfig(**keys))
    codes = lattice.nearest(scene.responses[0].copy())
    values, (low, high) = lattice.values(codes), lattice.moves.limits
    problem = scene.unwanted(), scene.responses[0].copy()
    reached = descend(*problem, lattice.moves, codes, values, 0.0, 10**5)
    np.testing.assert_allclose(values, lattice.values(codes), atol=1e-9)
    assert reached == pytest.approx(plain_cost(scene, values))
    steps = [(0, 0), *lattice.moves.steps]
    for pair in itertools.combinations(range(7), 2):
        for both in itertools.product(steps, repeat=2):
            moved = codes.copy()
            moved[list(pair)] += both
            if ((low <= moved) & (moved <= high)).all():
                assert plain_cost(scene, lattice.values(moved)) > 0.999 * reached


def test_phase_alone_keeps_the_nulls_that_clipping_would_fill():
    scene = make_scene()
    unwanted, response = scene.unwanted(), scene.responses[0].copy()
    best = np.linalg.solve(unwanted, response)
    fitted = fit_magnitudes(unwanted, response, best, 1.0, 0.0)
    assert abs(fitted) == pytest.approx(1)
    assert scene.loss_db(fitted) < 0.3 and scene.loss_db(best / abs(best)) > 10


@pytest.mark.parametrize(("keys", "limit_db"), HARDWARE)
def test_codes_keep_the_nulls_and_stand_still_in_a_steady_scene(rng, keys, limit_db):
    processor, scene = make_processor(weights=keys), make_scene()
    settle(processor, scene, rng, 30)
    updates = [processor.process(scene.block(rng)) for _ in range(100)]
    check_payload(keys, last := updates[-1])
    assert scene.loss_db(last.w) < limit_db
    assert len({weights.codes.tobytes() for weights in updates}) <= 2
    assert abs(np.vdot(last.w, scene.responses[0])) == pytest.approx(1, abs=0.05)


def test_codes_follow_moving_interferers_and_keep_the_hardwares_phase(rng):
    processor, losses, phases = make_processor(weights=SHIFTERS, hints=None), [], []
    for step in range(150):
        scene = make_scene(ANGLES_DEG + np.array([0, -1, -0.3, 1]) * 0.02 * step)
        values = worth(SHIFTERS, processor.process(scene.block(rng)).codes)
        losses.append(scene.loss_db(values))
        phases.append(np.angle(np.vdot(values, scene.responses[0])))
    assert np.percentile(losses[20:], 95) < 0.8
    assert np.degrees(abs(np.diff(np.unwrap(phases)))).max() < 6


@pytest.mark.parametrize("method", ["smi", "dl-smi"])
def test_a_strong_signal_in_the_covariance_does_not_hide_what_codes_lose(rng, method):
    scene = make_scene([10, -35, 40], array=line(8))
    processor = make_processor(method, line(8), None, weights=SHIFTERS)
    assert scene.loss_db(settle(processor, scene, rng, 30, 512).w) < 1


@pytest.mark.parametrize("keys", [{}, SHIFTERS])
def test_before_any_update_the_plain_beam_follows_the_look_and_the_attitude(keys):
    array = fixed_array([[HALF_WAVE_M * x, 0, HALF_WAVE_M * z] for x in range(4) for z in range(4)])
    processor = make_processor(array=array, hints=None, weights=keys)
    geometry, silence = processor.config.array.build(), np.zeros((64, 16), complex)

    def gain(azimuth_deg, elevation_deg):
        response = received(geometry, [azimuth_deg], elevation_deg)[:, 0]
        return abs(np.vdot(processor.process(silence).w, response))

    assert gain(10, 0) > 0.99
    processor.steer(-20, look_elevation_deg=30)
    assert gain(-20, 30) > 0.99
    processor.add_attitude(0, 0, 0, 25)
    assert gain(-45, 30) > 0.99


def test_each_further_beam_has_codes_of_its_own(rng):
    beams = [{"name": "other", "look_deg": ANGLES_DEG[3]}]
    processor = make_processor(hints=None, weights=SHIFTERS, scene={"beams": beams})
    weights = settle(processor, scene := make_scene(), rng, 20)
    check_payload(SHIFTERS, other := weights.beams["other"])
    assert Scene(scene.responses[::-1], scene.powers[::-1]).loss_db(other.w) < 0.7
    block = scene.block(rng)
    w = processor.process(block).w
    np.testing.assert_allclose(processor.beam().samples, block @ w.conj(), atol=1e-3)


def test_the_estimate_allows_for_the_codes(rng):
    scene, keys = make_scene(), {"phase_bits": 3}
    weights = settle(make_processor(weights=keys), scene, rng, 20)
    true_db = 10 * np.log10(scene.best_sinr()) - scene.loss_db(weights.w)
    assert scene.loss_db(weights.w) > 2
    assert weights.estimate.sinr_db == pytest.approx(true_db, abs=0.5)


@pytest.mark.parametrize(("keys", "off"), [(SHIFTERS, [63, 0]), ({"iq_bits": 8}, [0, 0])])
def test_held_weights_have_codes_and_a_dead_channel_is_turned_down(rng, keys, off):
    processor = make_processor(weights=keys)
    held = processor.process(np.zeros((256, 23), complex))
    assert held.state == "held"
    check_payload(keys, held)
    scene = make_scene(gains=np.arange(23) != 5)
    weights = settle(processor, scene, rng, 40)
    check_payload(keys, weights)
    assert weights.codes[5].tolist() == off and scene.loss_db(weights.w) < 0.5


@pytest.mark.parametrize("method", ["shape-fit", "smi", "conventional"])
@pytest.mark.parametrize("keys", [{"phase_bits": 1}, {"iq_bits": 2}, SHIFTERS])
def test_the_least_hardware_and_too_few_snapshots_still_give_codes(rng, method, keys):
    processor, scene = make_processor(method, weights=keys), make_scene()
    for count in (2, 8, 256):
        weights = processor.process(scene.block(rng, count))
        check_payload(keys, weights)
        assert "solver: failed" not in weights.reasons


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"iq_bits": 8, "phase_bits": 6}, "iq_bits is for multipliers"),
        ({"gain_range_db": 3}, "need phase_bits"),
        ({"phase_bits": 6, "gain_step_db": 1}, "needs gain_range_db"),
        ({"phase_bits": 6, "gain_range_db": 3}, "needs a gain_step_db"),
    ],
)
def test_half_described_hardware_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        make_config(weights=keys)


def test_the_adar1000_example_sets_its_stand_in_to_the_beam(rng, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/adar1000.py"))
    keys = {"phase_bits": 7, "gain_step_db": 0.5, "gain_range_db": 31}
    scene = make_scene([11, -21], array=line(8), gains=[1, 1, 1, 0, 1, 1, 1, 1])
    weights = settle(make_processor(array=line(8), hints=None, weights=keys), scene, rng, 40)
    example["load"]([example["StandIn"](number) for number in range(2)], weights.codes.tolist())
    printed = [row.split()[5::2] for row in capsys.readouterr().out.splitlines()]
    attenuator, gain, phase_deg = np.array(printed, float).T
    applied = 10 ** (((gain - 127) / 8 - 16 * attenuator) / 20) * np.exp(1j * np.radians(phase_deg))
    np.testing.assert_allclose(applied.conj(), worth(keys, weights.codes))
    assert attenuator.any() and gain.min() >= 0 and scene.loss_db(applied.conj()) < 0.5

"""Faults that several channels share, and faults of arrays with few channels."""

import numpy as np
import pytest

from streamproc.receivers.alignment import ALL_OUT_OF_STEP
from streamproc.receivers.rephasing import Leak, runs_that_explain, sources_of
from tests.scenes import WING, Scene, circle, line, make_scene, noise
from tests.streams import delayed, run, said, stream

COUNT, FAULT_AT = 24 * 1024, 8600  # in the middle of a block
FOLLOWED = "phase jump or drift, followed"


def two_sources(array):
    return make_scene([11, -35], array=array)


def of_channels(weights):
    return tuple(reason for reason in weights.reasons if reason.startswith("channel"))


def slipped(samples, lags):
    return np.r_[samples[:FAULT_AT], delayed(samples, lags)[FAULT_AT:]]


@pytest.mark.parametrize(
    ("array", "lags", "share", "words"),
    [
        (line(4), [0, 100, 0, 0], 1, ", 100 samples late"),
        (line(3), [0, 0, -1], 1, ", 1 sample early"),
        (circle(8), [0] * 5 + [-300] * 3, 0.5, ", 300 samples early"),
        (line(8), [0] * 7 + [7000], 1, ""),  # too far to measure
    ],
)
def test_channels_that_slip_are_named_dropped_and_taken_back(rng, array, lags, share, words):
    samples, late = stream(two_sources(array), rng, 2 * COUNT, share), np.flatnonzero(lags)
    many = run(array, np.r_[slipped(samples, lags)[:COUNT], samples[COUNT:]])
    during = many[COUNT // 1024 - 1]
    assert of_channels(during) == tuple(
        f"channel {channel}: out of step{words}; see receivers.equalise" for channel in late
    )
    assert not during.w[late].any()
    assert many[-1].reasons == ()


def test_the_weights_are_held_when_every_channel_slips(rng):
    samples = slipped(stream(two_sources(circle(5)), rng, COUNT), 500 * np.arange(5))
    last = run(circle(5), samples)[-1]
    assert (last.state, last.reasons) == ("held", (ALL_OUT_OF_STEP,))


@pytest.mark.parametrize(
    ("array", "board", "phase_deg", "over", "share"),
    [
        (line(4), [2, 3], 90, 1, 1),
        (line(16), [12, 13, 14, 15], -120, 1, 0.05),
        (circle(8), [5, 6, 7], 90, 10_000, 1),
    ],
)
def test_a_board_whose_phase_moves_is_followed(rng, array, board, phase_deg, over, share):
    scene = two_sources(array)
    samples = stream(scene, rng, COUNT, share)
    turned = np.exp(1j * np.radians(phase_deg) * ((np.arange(COUNT) - FAULT_AT) / over).clip(0, 1))
    samples[:, board] *= turned[:, None]
    scene.responses[:, board] *= turned[-1]
    last = run(array, samples)[-1]
    assert last.reasons == tuple(f"channel {channel}: {FOLLOWED}" for channel in board)
    assert last.estimate.wanted_deg == pytest.approx(11, abs=1)
    assert scene.loss_db(last.w) < (0.5 if share == 1 else 1.5)  # 800 independent snapshots


def test_a_jump_back_that_a_change_of_scene_hides_is_not_reported_for_ever(rng):
    earlier, later = make_scene([11, -35, 50]), make_scene([11, -20, 35])
    samples = np.concatenate([stream(earlier, rng, COUNT), stream(later, rng, COUNT)])
    samples[FAULT_AT:COUNT, 7] *= 1j
    many = run(WING, samples)
    assert many[COUNT // 1024 - 1].reasons == (f"channel 7: {FOLLOWED}",)
    assert many[-1].reasons == () and later.loss_db(many[-1].w) < 0.3


@pytest.mark.parametrize("step_deg", [0.1, 0.3])
def test_a_turn_is_not_taken_for_boards(rng, step_deg):
    scenes = [make_scene(np.array([12, 41, -5]) - step_deg * max(i - 8, 0)) for i in range(24)]
    many = run(WING, np.concatenate([scene.block(rng, 1024) for scene in scenes]))
    assert not any(reason.startswith("channel") for reason in said(many))


def test_the_runs_on_either_side_of_a_board_are_one_group(rng):
    scene, board = make_scene(), np.isin(np.arange(23), [7, 8])
    before, after = scene.block(rng, 1024), scene.block(rng, 1024) * 1j**board
    leak = Leak.between(*(sources_of(x.T @ x.conj() / 1024, 1024) for x in (before, after)))
    assert runs_that_explain(leak, leak.chance).tolist() == board.astype(int).tolist()


@pytest.mark.parametrize("array", [line(3), line(4), circle(4)])
def test_few_healthy_channels_are_left_alone(rng, array):
    scene = two_sources(array)
    many = run(array, stream(scene, rng, COUNT))
    assert said(many) == set()
    assert scene.loss_db(many[-1].w) < 0.3


def test_a_copy_among_four_channels_is_named(rng):
    samples = stream(two_sources(line(4)), rng, 4096)
    samples[:, 3] = samples[:, 1]
    reasons = of_channels(run(line(4), samples)[-1])
    assert reasons == tuple(f"channel {channel}: copy of another channel" for channel in (1, 3))


@pytest.mark.parametrize(("offset", "start"), [(10, 0), (100j, FAULT_AT)])
def test_one_offset_on_all_channels_does_not_take_a_beam_that_looks_at_zero(rng, offset, start):
    scene = make_scene([3, -35, 50], array=line(8))
    samples = stream(scene, rng, COUNT)
    samples[start:] += offset
    last = run(line(8), samples, 4096, scene={"look_deg": 0.0})[-1]
    assert last.reasons
    assert all(reason.endswith("DC offset") for reason in last.reasons)
    assert scene.loss_db(last.w) < 1


def test_the_image_of_a_strong_interferer_is_named_and_nulled(rng):
    scene, imbalance = make_scene([11, -35], [10, 40], line(4)), 0.03 * noise(rng, 4)
    samples = stream(scene, rng, COUNT)
    last = run(line(4), samples + imbalance * samples.conj())[-1]
    responses = np.r_[scene.responses, imbalance * scene.responses.conj()]
    assert last.reasons
    assert all(reason.endswith("I/Q imbalance") for reason in last.reasons)
    assert last.estimate.source_count == 2
    assert Scene(responses, np.tile(scene.powers, 2)).loss_db(last.w) < 1


def test_real_valued_signals_are_not_taken_for_their_own_images(rng):
    scene = two_sources(line(4))
    bpsk = rng.choice([-1, 1], (COUNT, 2)) * np.sqrt(scene.powers)
    assert said(run(line(4), bpsk @ scene.responses + noise(rng, COUNT, 4))) == set()

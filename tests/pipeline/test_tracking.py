"""Scenes and shapes that change while the processor runs."""

import numpy as np
import pytest

from streamproc.methods.shape_fit import finder
from tests.scenes import (
    ANGLES_DEG,
    RADII_M,
    make_processor,
    make_scene,
    noise,
    qpsk,
    receiver_gains,
    settle,
)

BUILTIN = {"table": "builtin"}
BLOCK_NS = 256_000


def morphing(blocks=120):
    """The block's time, the true radii, and the scene, as the wing opens."""
    for index, scale in enumerate(np.linspace(0.92, 1.05, blocks)):
        yield index * BLOCK_NS, scale * RADII_M, make_scene(acp=scale * RADII_M, coupled=True)


def test_the_memory_is_exponential(rng):
    processor, scene = make_processor("smi", memory=500), make_scene()
    blocks = [scene.block(rng, count) for count in (300, 100, 200)]
    w = [processor.process(block) for block in blocks][-1].w
    ages = [300, 200, 0]
    covariance = sum(np.exp(-a / 500) * b.T @ b.conj() for a, b in zip(ages, blocks, strict=True))
    look = make_scene([10.0]).responses[0]
    direction = np.linalg.solve(covariance, look)
    np.testing.assert_allclose(w, direction / np.vdot(look, direction), atol=1e-8)


def test_without_memory_every_block_stands_alone(rng):
    processor, block = make_processor(memory=0), make_scene().block(rng)
    first = processor.process(block)
    settle(processor, make_scene([8, 40]), rng)
    assert np.array_equal(processor.process(block).w, first.w)


def test_a_steady_scene_is_searched_once(rng, monkeypatch):
    searches, search = [], finder._search
    monkeypatch.setattr(finder, "_search", lambda *a: searches.append(1) or search(*a))
    settle(make_processor(), make_scene(gains=receiver_gains(rng, 23)), rng, blocks=100)
    assert len(searches) == 1


@pytest.mark.parametrize(
    ("angle_deg", "power_db", "count"), [(45, 30, 256), (2, 8, 256), (8.2, 30, 256), (45, 60, 16)]
)
def test_a_new_interferer_is_nulled_at_once(rng, angle_deg, power_db, count):
    processor = make_processor()
    before = settle(processor, make_scene(), rng, blocks=30)
    scene = make_scene([*ANGLES_DEG, angle_deg], [10, 30, 30, 30, power_db])
    assert scene.loss_db(before.w) > 3
    assert scene.loss_db(settle(processor, scene, rng, 1, count).w) < 1


@pytest.mark.parametrize("snr_db", [30, 50])
@pytest.mark.parametrize("step_deg", [0.002, 0.01])
def test_a_strong_wanted_source_that_moves_is_not_nulled(rng, snr_db, step_deg):
    processor = make_processor()
    for index in range(80):
        scene = make_scene([9 + step_deg * index, *ANGLES_DEG[1:]], [snr_db, 30, 30, 30])
        assert scene.loss_db(processor.process(scene.block(rng)).w) < 1


def test_the_memory_follows_the_wing(rng):
    processor, losses = make_processor(coupling=BUILTIN), []
    for t_ns, acp, scene in morphing():
        processor.add_telemetry(t_ns, acp + [0.006, -0.009])
        losses.append(scene.loss_db(processor.process(scene.block(rng), t_ns).w))
    assert np.percentile(losses, 95) < 1


@pytest.mark.parametrize(("drift_deg", "growth"), [(0.02, 0), (0, 0.002)])
def test_weights_still_null_a_moving_interferer_in_the_next_block(rng, drift_deg, growth):
    processor, weights, losses = make_processor(), None, []
    for index in range(80):
        acp = RADII_M * (0.92 + growth * index)
        scene = make_scene(np.array([11, -22, -9, 21]) + drift_deg * index, acp=acp)
        if index > 10:
            losses.append(scene.loss_db(weights.w))
        processor.add_telemetry(index * BLOCK_NS, acp)
        weights = processor.process(scene.block(rng), index * BLOCK_NS)
    assert np.mean(losses) < 0.6


def test_one_step_of_an_interferer_is_not_taken_for_motion(rng):
    processor, after = make_processor(), make_scene([11, -22, -9, 21.4])
    settle(processor, make_scene([11, -22, -9, 21]), rng, blocks=40)
    assert max(after.loss_db(processor.process(after.block(rng)).w) for _ in range(40)) < 0.3


def test_a_biased_sensor_does_not_keep_the_wrong_table_entry(rng):
    processor, scene = make_processor(coupling=BUILTIN), make_scene(coupled=True)
    processor.add_telemetry(0, RADII_M + [-0.011, 0.018])
    entries = [processor.process(scene.block(rng)).mcm for _ in range(80)]
    assert (entries[0], entries[-1]) == ("r1_490mm_r2_1020mm.s23p", "r1_500mm_r2_1000mm.s23p")


@pytest.mark.parametrize("fault", ["stale", "frozen"])
def test_the_shape_carries_on_from_the_data_when_the_telemetry_fails(rng, fault):
    processor = make_processor(coupling=BUILTIN, stream={"telemetry_timeout_s": 0.002})
    for t_ns, _, scene in morphing():
        if t_ns == 0 or fault == "frozen":
            processor.add_telemetry(t_ns, 0.92 * RADII_M)
        weights = processor.process(scene.block(rng), t_ns)
    assert weights.state == "degraded"
    assert f"telemetry: {fault}" in " ".join(weights.reasons)
    assert weights.estimate.acp == pytest.approx(1.05 * RADII_M, abs=0.01)
    assert scene.loss_db(weights.w) < 1


def test_a_qpsk_demodulator_keeps_lock_across_updates_and_table_switches(rng):
    processor, gains = make_processor(coupling=BUILTIN), receiver_gains(rng, 23)
    weights, carrier, entries, errors, floors = None, None, set(), [], []
    for t_ns, acp, scene in morphing(200):
        scene.responses *= gains
        symbols = np.sqrt(scene.powers[0]) * qpsk(rng, 256)
        others = noise(rng, 256, 3) * np.sqrt(scene.powers[1:]) @ scene.responses[1:]
        block = np.outer(symbols, scene.responses[0]) + others + noise(rng, 256, 23)
        if weights is not None:
            beam = weights.apply(block)
            # A slow loop: each block is equalised with what earlier blocks taught it.
            seen = np.vdot(symbols, beam) / np.vdot(symbols, symbols)
            carrier = seen if carrier is None else carrier
            errors.append(np.mean(abs(beam / carrier - symbols) ** 2) / scene.powers[0])
            floors.append(1 / scene.best_sinr())
            carrier += 0.2 * (seen - carrier)
        processor.add_telemetry(t_ns, acp + rng.normal(0, 3e-4, 2))
        weights = processor.process(block, t_ns)
        entries.add(weights.mcm)
    assert len(entries) >= 6
    assert np.sqrt(np.mean(errors) / np.mean(floors)) < 1.15  # the EVM, over the best possible
    assert np.sqrt(np.max(errors) / np.mean(floors)) < 1.5

import numpy as np
import pytest

import streamproc
from streamproc import InputError
from streamproc.pipeline.stages import Pipeline
from tests.scenes import make_config, make_processor, make_scene, settle


def test_the_public_api():
    names = ["Config", "Estimate", "InputError", "Processor", "Weights", "load_config"]
    assert streamproc.__all__ == names
    assert all(getattr(streamproc, name).__doc__ for name in names)


def test_blocks_are_numbered_and_timed_and_joined_to_telemetry(rng):
    processor, scene = make_processor("smi"), make_scene()
    processor.add_telemetry(300_000, [0.51, 1.0])
    processor.add_telemetry(200_000, [0.49, 1.0])
    found = [processor.process(scene.block(rng, 100 * n)) for n in (1, 1, 1, 2)]
    assert [(w.seq, w.t_ns, w.acp[0]) for w in found] == [
        (0, 0, 0.5), (1, 100_000, 0.5), (2, 200_000, 0.49), (3, 300_000, 0.51)
    ]  # fmt: skip


def test_every_sample_format_gives_the_same_weights_and_beam(rng):
    counts = (30 * make_scene().block(rng)).view(float).round().astype(np.int16).reshape(256, 23, 2)
    block = counts[..., 0] + 1j * counts[..., 1]
    expected = make_processor().process(block)
    for same in (counts, block.astype(np.complex64), np.asfortranarray(block), block.tolist()):
        weights = make_processor().process(same)
        np.testing.assert_allclose(weights.w, expected.w, atol=1e-9)
        np.testing.assert_allclose(weights.apply(same), block @ expected.w.conj(), atol=1e-2)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.ones((9, 23)), "must be complex"),
        (np.ones((23, 9), dtype=complex), r"23 channels\), not \(23, 9\)"),
        (np.ones((0, 23), dtype=complex), "not \\(0, 23\\)"),
        (np.ones(23, dtype=complex), "snapshots, 23"),
    ],
)
def test_a_wrong_block_is_refused(block, message):
    with pytest.raises(InputError, match=message):
        make_processor("smi").process(block)


def test_steering_swaps_the_wanted_source_and_a_bad_angle_changes_nothing(rng):
    processor = make_processor()
    settle(processor, make_scene([10, -20], [20, 20]), rng)
    processor.steer(-20, [10])
    with pytest.raises(InputError, match="look_deg"):
        processor.steer(np.nan)
    swapped = make_scene([-20, 10], [20, 20])
    assert swapped.loss_db(processor.process(swapped.block(rng)).w) < 0.3


def test_a_bad_table_leaves_the_old_one(rng, tmp_path):
    processor, block = make_processor("smi"), make_scene().block(rng)
    assert processor.process(block).mcm is None
    processor.reload_table("builtin")
    with pytest.raises(InputError, match="absent"):
        processor.reload_table(tmp_path / "absent.toml")
    assert processor.process(block).mcm is not None


def test_solving_once_for_several_blocks_uses_them_all(rng):
    blocks = [make_scene().block(rng) for _ in range(4)]
    pipeline, processor = Pipeline(make_config("smi")), make_processor("smi")
    for seq, block in enumerate(blocks):
        pipeline.ingest.admit(block, seq, 0)
        pipeline.absorb()
    expected = [processor.process(block) for block in blocks][-1]
    np.testing.assert_allclose(pipeline.solve().w, expected.w, atol=1e-9)
    assert pipeline.solve() is None


@pytest.mark.parametrize("method", ["shape-fit", "md-incm"])
@pytest.mark.parametrize("inr_db", [38, 60])
def test_single_precision_costs_no_accuracy(rng, method, inr_db):
    scene = make_scene(powers_db=[10, inr_db, inr_db, inr_db])
    single, double = make_processor(method), make_processor(method)
    for _ in range(5):
        block = scene.block(rng, 4096)
        losses = [
            scene.loss_db(p.process(b).w)
            for p, b in ((single, block.astype("c8")), (double, block))
        ]
        assert losses[0] == pytest.approx(losses[1], abs=0.05)

"""The quick update, against the full one on the same blocks."""

from itertools import pairwise

import numpy as np
import pytest

from streamproc.pipeline import standing
from tests.scenes import ANGLES_DEG, RADII_M, make_processor, make_scene, receiver_gains

STEADY = {"stream": {"telemetry_timeout_s": 1e3}}


def run(blocks, **sections):
    processor = make_processor(**STEADY | sections)
    return [processor.process(block) for block in blocks]


def stood(updates):
    return np.array([now.w is then.w for then, now in pairwise(updates)])


def settled(rng, sources, **sections):
    """A processor whose last weights stood, and may stand some more; and those weights."""
    processor, last = make_processor(**STEADY | sections), None
    processor.add_telemetry(0, RADII_M)
    updates = [processor.process(sources.block(rng)) for _ in range(60)]
    while last is None or list(stood(updates[-3:])) != [False, True]:
        updates.append(last := processor.process(sources.block(rng)))
        assert len(updates) < 200
    return processor, last


@pytest.mark.parametrize("drift_deg", [0, 1e-4, 1e-3, 1e-2])
def test_standing_weights_lose_no_more_than_new_ones(rng, monkeypatch, drift_deg):
    gains, moves = receiver_gains(rng, 23), np.array([0, 1, -1, 0]) * drift_deg
    scenes = [make_scene(ANGLES_DEG + n * moves, [25, 30, 30, 30], gains=gains) for n in range(160)]
    blocks = [scene.block(rng) for scene in scenes]
    quick = run(blocks)
    monkeypatch.setattr(standing, "_MOST_UPDATES", 0)
    full = run(blocks)
    assert not stood(full).any()
    assert drift_deg or stood(quick)[40:].mean() > 0.8
    more_db = [s.loss_db(q.w) - s.loss_db(f.w) for s, q, f in zip(scenes, quick, full, strict=True)]
    assert np.mean(more_db) < 0.05
    assert [(q.seq, q.t_ns, q.state) for q in quick] == [(f.seq, f.t_ns, f.state) for f in full]


def test_a_new_interferer_is_nulled_in_its_first_block(rng):
    processor, _ = settled(rng, make_scene())
    later = make_scene([*ANGLES_DEG, 45.0])
    assert later.loss_db(processor.process(later.block(rng)).w) < 1.0


@pytest.mark.parametrize(
    "change",
    [
        lambda processor: processor.steer(22.0),
        lambda processor: processor.add_telemetry(0, RADII_M + 0.01),
        lambda processor: processor.add_attitude(0, 0, 0, 20),
        lambda processor: processor.restart(),
    ],
    ids=["steering", "shape", "attitude", "restart"],
)
def test_weights_do_not_stand_when_anything_else_changes(rng, change):
    processor, last = settled(rng, scene := make_scene())
    change(processor)
    assert processor.process(scene.block(rng)).w is not last.w


def test_standing_weights_carry_the_newest_labels_on_every_beam(rng):
    more = {"beams": [{"name": "other", "look_deg": 22.0}]}
    processor, last = settled(rng, sources := make_scene(), scene=more, receivers={"masked": [3]})
    processor.add_telemetry(0, RADII_M + 1e-4)
    weights = processor.process(sources.block(rng))
    other = weights.beams["other"]
    assert weights.w is last.w
    assert other.w is last.beams["other"].w
    assert weights.seq == other.seq == last.seq + 1
    assert other.acp == pytest.approx(RADII_M + 1e-4)


def test_the_published_shape_keeps_up_with_a_quick_morph(rng):
    processor, shapes = make_processor(), []
    for number in range(60):
        radii_m = np.multiply(RADII_M, 1 + 0.001 * max(number - 30, 0))
        processor.add_telemetry(number * 256_000, radii_m)
        shapes.append(processor.process(make_scene(acp=radii_m).block(rng, 256)).estimate.acp)
    assert all((now != then).all() for then, now in pairwise(shapes[40:]))

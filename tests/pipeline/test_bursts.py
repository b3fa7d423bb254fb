import numpy as np
import pytest

from streamproc.pipeline.stages import Pipeline
from tests.scenes import ANGLES_DEG, make_config, make_scene


def summed(blocks, at_once):
    pipeline, damaged = Pipeline(make_config()), 0
    for seq, block in enumerate(blocks):
        pipeline.ingest.admit(block, seq, seq)
        if not at_once or seq == len(blocks) - 1:
            damaged += pipeline.absorb()
    return pipeline.ingest.take(), damaged


def test_a_burst_is_summed_as_its_blocks_are_but_for_their_ageing(rng):
    blocks = [make_scene().block(rng, count).astype("c8") for count in (16, 1, 40, 7)]
    (burst, _), (apart, _) = summed(blocks, True), summed(blocks, False)
    whole = np.concatenate(blocks).astype(complex)
    assert burst.moments.scatter == pytest.approx(whole.T @ whole.conj(), rel=1e-9)
    assert (
        (burst.seq, burst.end, burst.afresh) == (apart.seq, apart.end, apart.afresh) == (3, 64, 1)
    )


def test_each_damaged_block_of_a_burst_is_counted(rng):
    blocks = [make_scene().block(rng, 32) for _ in range(8)]
    blocks[1][5, 2], blocks[2][0, 0], blocks[5][:] = np.nan, np.inf, 0
    batch, damaged = summed(blocks, True)
    assert damaged == summed(blocks, False)[1] == 3
    assert np.isfinite(batch.moments.scatter).all()


def test_a_solver_that_is_behind_does_not_smear_moving_sources(rng):
    pipeline, counts = Pipeline(make_config(hints=None)), []
    for seq in range(60):
        pipeline.ingest.admit(make_scene(np.add(ANGLES_DEG, seq / 15)).block(rng, 1000), seq, 0)
        pipeline.absorb()
        if seq % 5 == 4:
            counts.append(pipeline.solve().estimate.source_count)
    assert counts[3:] == [4] * 9

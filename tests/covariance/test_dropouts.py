import numpy as np
import pytest

from streamproc import Processor
from streamproc.covariance.moments import measure
from tests.scenes import make_config, make_scene

FILTERS = {
    "none": {},
    "sub-bands": {"beamformer": {"subbands": 8}},
    "band": {"band": {"offset_hz": 1e4, "decimation": 4}},
}
ZEROS = {"end": slice(9, None), "start": slice(-9), "middle": slice(9, -2), "whole": slice(None)}


@pytest.mark.parametrize("zeros", ZEROS.values(), ids=ZEROS)
@pytest.mark.parametrize("sections", FILTERS.values(), ids=FILTERS)
def test_a_run_of_zeros_brings_no_sources_and_spoils_no_weights(rng, sections, zeros):
    processor, scene = Processor(make_config(hints=None).updated(**sections)), make_scene()
    for number in range(16):
        block = scene.block(rng, 1024)
        if number == 12:
            block[zeros] = 0
        weights = processor.process(block)
        if number >= 12:
            w = weights.w if weights.w.ndim == 1 else weights.w[4]
            assert scene.loss_db(w) < 1 and weights.estimate.source_count in (4, None)


def test_integer_zeros_are_not_counted_and_a_dead_channel_is_no_dropout(rng):
    block = rng.integers(1, 99, (100, 3, 2), dtype=np.int16)
    block[:, 0] = 0
    assert measure(block, 0.0, 0.0).moments.weight == 100
    block[30:] = 0
    assert measure(block, 0.0, 0.0).moments.weight == 30

"""Weights while a search goes on beside the updates."""

from concurrent.futures import Future

import numpy as np

from streamproc.pipeline.stages import Pipeline
from tests.scenes import ANGLES_DEG, make_config, make_scene


class Slow:
    """Does each job only when told to."""

    def __init__(self):
        self.jobs = []

    def __call__(self, job):
        self.jobs.append((job, Future()))
        return self.jobs[-1][1]

    def finish(self):
        job, future = self.jobs.pop()
        future.set_result(job())


def feed(pipeline, scene, rng, blocks):
    updates = []
    for _ in range(blocks):
        pipeline.ingest.admit(scene.block(rng, 1024), 0, 0)
        pipeline.absorb()
        updates.append(pipeline.solve())
    return updates


def test_a_new_interferer_is_nulled_before_its_search_ends(rng):
    slow = Slow()
    pipeline = Pipeline(make_config(hints=None), aside=slow)
    before = feed(pipeline, make_scene(), rng, 6)[-1]
    assert not slow.jobs  # the first search is waited for

    later = make_scene([*ANGLES_DEG, 40.0])
    meanwhile = feed(pipeline, later, rng, 5)
    assert len(slow.jobs) == 1
    assert later.loss_db(before.w) > 10
    assert max(later.loss_db(weights.w) for weights in meanwhile) < 1
    assert {weights.estimate.source_count for weights in meanwhile} == {5}

    slow.finish()
    after = feed(pipeline, later, rng, 1)[-1]
    assert (after.state, after.estimate.wanted_track) == ("ok", before.estimate.wanted_track)
    assert later.loss_db(after.w) < 0.3
    assert np.abs(after.estimate.angles_deg - 40).min() < 0.3


def test_a_result_for_sources_that_have_gone_again_is_dropped(rng):
    slow, scene = Slow(), make_scene()
    pipeline = Pipeline(make_config(hints=None, memory=256), aside=slow)
    feed(pipeline, scene, rng, 4)
    feed(pipeline, make_scene([*ANGLES_DEG, 40.0], [10, 30, 30, 30, 5]), rng, 1)
    feed(pipeline, scene, rng, 4)
    slow.finish()
    after = feed(pipeline, scene, rng, 1)[-1]
    assert (after.state, after.estimate.source_count, slow.jobs) == ("ok", 4, [])


def test_when_a_neighbour_of_an_interferer_goes_the_wanted_source_stays(rng):
    slow, scene = Slow(), make_scene(powers_db=[0, 30, 30, 30])
    pipeline = Pipeline(make_config(hints=None, memory=256), aside=slow)
    crowded = make_scene([*ANGLES_DEG, ANGLES_DEG[1] + 0.3], [0, 30, 30, 30, 30])
    feed(pipeline, crowded, rng, 4)
    for weights in feed(pipeline, scene, rng, 6):
        assert scene.loss_db(weights.w) < 1
    assert (weights.state, weights.estimate.source_count) == ("ok", 4)

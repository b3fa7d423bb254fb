"""The wide search: what it computes, and how seldom."""

from concurrent.futures import Future

import numpy as np
import pytest

from streamproc.methods.aside import at_once
from streamproc.pilots import listener
from streamproc.pilots.peaks import scores
from streamproc.pipeline.stages import Pipeline
from tests.pilots.air import Air
from tests.scenes import line, noise, qpsk


class Jobs:
    """Counts the pilot's searches, and leaves them undone while `is_held_up`."""

    def __init__(self):
        self.count, self.is_held_up, self.waiting = 0, False, []

    def __call__(self, job):
        if "pilots" not in getattr(job, "__module__", ""):
            return at_once(job)
        self.count += 1
        if not self.is_held_up:
            return at_once(job)
        self.waiting.append((future := Future(), job))
        return future


def feed(pipeline, air, seqs):
    updates = []
    for seq in seqs:
        pipeline.ingest.admit(air.received(seq * 1000, 1000), seq, seq * 1_000_000)
        pipeline.absorb()
        updates.append(pipeline.solve())
    return updates


def test_scores_are_the_whitened_correlations(rng):
    samples, templates = noise(rng, 301, 3), qpsk(rng, 34).reshape(2, 17)
    samples += 1e4 * noise(rng, 301, 1) * noise(rng, 3)
    windows = np.lib.stride_tricks.sliding_window_view(samples, 17, axis=0)
    for template, row in zip(templates, scores(samples, templates), strict=True):
        c = windows @ template.conj()
        expected = (c.conj().T * np.linalg.solve(c.T @ c.conj() / len(c), c.T)).sum(axis=0)
        assert row == pytest.approx(expected.real, rel=1e-3)


def test_a_held_pilot_is_seldom_sought_until_a_new_source_comes(tmp_path, rng):
    air, jobs = Air(rng, array=line(6), sources=3, count=90_000), Jobs()
    air.signals[:, 1] = np.roll(air.signals[:, 0], 300) * (np.arange(air.count) >= 80_000)
    pipeline = Pipeline(air.config(tmp_path), aside=jobs)
    feed(pipeline, air, range(30))
    early = jobs.count
    assert feed(pipeline, air, range(30, 80))[-1].state == "ok"
    assert early > 0 and jobs.count - early <= 4
    reasons = feed(pipeline, air, range(80, 88))[-1].reasons
    assert reasons == (listener.REPEATED.format(listener.HEARD_FIRST),)


def test_updates_go_on_while_a_search_is_aside(tmp_path, rng):
    air, jobs = Air(rng, array=line(4), sources=3, start=1500.4, count=30_000), Jobs()
    pipeline = Pipeline(air.config(tmp_path), aside=jobs)
    jobs.is_held_up = True
    assert all(listener.NOT_HEARD in update.reasons for update in feed(pipeline, air, range(20)))
    ((future, job),) = jobs.waiting
    future.set_result(job())
    jobs.is_held_up = False
    last = feed(pipeline, air, range(20, 30))[-1]
    assert last.state == "ok"
    assert air.scene().loss_db(last.w) < 0.5


def test_weights_stand_between_pilots_but_no_pilot_is_passed_over(tmp_path, rng):
    air = Air(rng, array=line(6), sources=2, is_modelled=True, period=5000, count=80_000)
    updates = feed(Pipeline(air.config(tmp_path)), air, range(80))[40:]
    heard = [update.estimate.pilot_t_ns for update in updates]
    assert heard == pytest.approx([seq // 5 * 5e6 + 700_400 for seq in range(40, 80)], abs=100)
    assert len({update.w.tobytes() for update in updates}) < 25

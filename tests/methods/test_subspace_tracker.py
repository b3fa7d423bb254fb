import numpy as np
import pytest

from streamproc.methods import subspace_tracker
from streamproc.methods.base import mvdr
from streamproc.methods.shape_fit.beam import low_rank_mvdr
from streamproc.methods.subspace import split
from tests.scenes import line, make_scene, noise


def test_the_tracked_subspace_is_the_exact_one_as_sources_move_come_and_go(rng, monkeypatch):
    exact_calls = []
    monkeypatch.setattr(subspace_tracker, "split", lambda *a: exact_calls.append(a) or split(*a))
    tracker = subspace_tracker.SubspaceTracker()
    for update in range(12):
        powers_db = [-8, 30, 50, -5 if 4 <= update < 8 else -300]
        block = make_scene([10, -30 + update / 20, 40, 60], powers_db, line(64)).block(rng, 2048)
        covariance = block.T @ block.conj() / len(block)
        tracked, exact = tracker.split(covariance, len(block)), split(covariance, len(block))
        assert tracked.count == exact.count == 3 + (4 <= update < 8)
        assert tracked.noise_power == pytest.approx(exact.noise_power, rel=1e-3)
        assert tracked.values[: exact.count] == pytest.approx(exact.values[: exact.count], rel=1e-3)
        overlaps = np.abs(np.sum(tracked.vectors * exact.vectors.conj(), axis=1))
        assert overlaps == pytest.approx(1, abs=1e-4)
    assert len(exact_calls) <= 4


@pytest.mark.parametrize(("count", "level"), [(0, 1.0), (3, 30.0), (9, 1e4)])
def test_weights_in_the_interferers_dimensions_are_the_dense_ones(rng, count, level):
    rows, wanted = level * noise(rng, count, 7), noise(rng, 7)
    expected = 0.3 * (np.eye(7) + rows.T @ rows.conj())
    w, gain, unwanted = low_rank_mvdr(rows, wanted, 0.3)
    assert unwanted == pytest.approx(expected)
    assert w == pytest.approx(mvdr(expected, wanted), rel=1e-5)
    assert gain == pytest.approx(np.vdot(wanted, np.linalg.solve(expected, wanted)).real, rel=1e-5)

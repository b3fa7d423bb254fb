import numpy as np
import pytest

from streamproc.messages.types import Snapshots
from streamproc.rig.pacing import MAX_CATCH_UP_S, MAX_GAP_S, Pacer


def schedule(pacer, *blocks):
    """When each (seq, snapshots, time asked) is due."""
    return [pacer.due_s(Snapshots(seq, 0, np.zeros((n, 2))), now_s) for seq, n, now_s in blocks]


def test_blocks_follow_at_the_sample_rate_without_drift():
    due_s = schedule(Pacer(1e3), (0, 100, 7.0), (1, 300, 7.13), (2, 100, 7.14))
    assert due_s == pytest.approx([7.0, 7.1, 7.4])


def test_gaps_take_their_time_and_restarts_none():
    due_s = schedule(Pacer(1e3), (0, 100, 0), (3, 100, 0), (0, 100, 0), (10**9, 100, 0))
    assert due_s == pytest.approx([0, 0.3, 0.4, 0.5 + MAX_GAP_S])


def test_a_stall_is_not_followed_by_a_long_burst():
    pacer = Pacer(1e3)
    due_s = schedule(pacer, (0, 100, 0), (1, 100, 5.0), (2, 100, 5.0))
    assert due_s[2] == pytest.approx(5.1 - MAX_CATCH_UP_S)
    assert pacer.slipped_s == pytest.approx(4.9 - MAX_CATCH_UP_S)

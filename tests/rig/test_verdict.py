import numpy as np
import pytest

from streamproc.rig.verdict import judge
from streamproc.simulation.scorecard import Scorecard
from tests.daemon.harness import make_config
from tests.rig.scenes import BLOCKS, simulate

LIMITS = {
    "sinr_loss_db": 2,
    "null_depth_db": 30,
    "settling_s": 0.003,
    "latency_s": 0.01,
    "lost_blocks": 0,
}
COUNTERS = {"blocks_processed": BLOCKS, "blocks_lost": 0}


def good_card(fault=(), **limits):
    """1 ms blocks, all within the limits. The jammer comes on at block 20."""
    card = Scorecard(simulate(make_config(), limits=LIMITS | limits, fault=fault))
    card.optimum_db[:], card.sinr_db[:], card.null_depth_db[20:] = 10, 9, 40
    card.snr_db[:], card.latency_s[:], card.is_scored[:], card.is_ok[:] = 9, 0.005, True, True
    return card


def failures(card, counters=COUNTERS):
    verdict = judge(card, counters)
    failed = {check.name: check.measured for check in verdict.checks if check.outcome == "fail"}
    assert verdict.passed == (not failed)
    return failed


@pytest.mark.parametrize(
    ("scores", "blocks", "value", "expected"),
    [
        ("sinr_db", [10], 8, {}),
        ("sinr_db", [10], 7.5, {"SINR loss": "2.5 dB"}),
        ("null_depth_db", [30], 25, {"null depth": "25 dB"}),
        ("latency_s", [0], 0.02, {"latency": "0.02 s"}),
        ("is_scored", [5, 6], False, {"lost blocks": "2"}),
        ("sinr_db", [20, 21, 22], 0, {}),
        ("sinr_db", [20, 21, 22, 23], 0, {"SINR loss": "10 dB", "settling time": "0.004 s"}),
        ("null_depth_db", [20, 24], 5, {"null depth": "5 dB", "settling time": "0.005 s"}),
        ("sinr_db", range(20, BLOCKS), 0, {"SINR loss": "10 dB", "settling time": "never"}),
    ],
)
def test_each_limit_fails_on_its_own_cause(scores, blocks, value, expected):
    card = good_card()
    getattr(card, scores)[blocks] = value
    assert failures(card) == expected


def test_a_percentile_forgives_that_share_and_no_more():
    card = good_card(percentile=90)
    card.latency_s[:4] = 1
    assert not failures(card)
    card.latency_s[4] = 1
    assert failures(card) == {"latency": "1 s"}


def test_a_limit_with_nothing_to_judge_fails():
    card = good_card()
    card.null_depth_db[:] = np.nan
    assert failures(card) == {"null depth": "nothing to judge"}
    assert set(failures(good_card(settling_s=1))) == {"SINR loss", "null depth"}


def test_a_check_without_a_limit_is_measured_and_skipped():
    check = judge(good_card(latency_s=None), COUNTERS).checks[4]
    assert (check.name, check.outcome, check.measured) == ("latency", "skipped", "0.005 s")


def test_blocks_that_the_daemon_never_counted_are_lost():
    assert failures(good_card(), COUNTERS | {"blocks_processed": 37}) == {"lost blocks": "3"}


def test_settling_is_timed_from_the_end_of_a_gap():
    card = good_card([{"kind": "dropped-blocks", "start_s": 0.005, "end_s": 0.012}], lost_blocks=7)
    card.is_scored[5:12], card.sinr_db[5:12], card.sinr_db[12] = False, np.nan, 0
    assert not failures(card)
    changes = judge(card, COUNTERS).changes
    assert [(change.seq, change.settling_s) for change in changes] == [
        (0, 0), (5, 0.001), (12, 0.001), (20, 0),
    ]  # fmt: skip


def test_a_failed_check_says_who_missed_it():
    card = good_card(percentile=90)
    card.sinr_db[8:12] = 5
    assert str(judge(card, COUNTERS).checks[1]) == (
        "5 dB (should be at most 2 dB); missed by 4 of 34 settled blocks with the wanted source "
        "on, where 3 may; the first at 0.008 s"
    )


def test_lock_is_lost_when_the_wanted_source_is_down_and_a_lie_needs_the_state_ok():
    card = good_card(sinr_loss_db=None, lost_lock_s=0.002, bad_ok_blocks=0)
    card.sinr_db[[1, 10, 11, 12]], card.is_ok[10:13] = -20, False
    assert not failures(card)
    card.snr_db[10:13], card.is_ok[12] = -20, True
    assert failures(card) == {"lost lock": "0.003 s", "bad while ok": "1"}
    card.sinr_db[:] = np.nan
    assert set(failures(card).values()) == {"nothing to judge"}

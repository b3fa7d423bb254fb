import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.telemetry.acps import Telemetry
from streamproc.telemetry.history import MAX_SAMPLES
from tests.daemon.harness import DESIGN, LINE, make_config

TIMEOUT_NS = 1000
MILLIMETRES = [500.0, 1000.0]


@pytest.fixture
def telemetry():
    return Telemetry(make_config().array.build(), TIMEOUT_NS / 1e9)


def joined(telemetry, t_ns):
    acp, problem = telemetry.join(t_ns)
    return acp.tolist(), problem


def reject(telemetry, times_ns, values=MILLIMETRES):
    for t_ns in times_ns:
        with pytest.raises(InputError):
            telemetry.add(t_ns, values)


def test_a_block_gets_the_newest_sample_that_is_not_later(telemetry):
    for t_ns, radius_m in ((30, 0.53), (10, 0.51), (20, 0.40), (20, 0.52)):
        telemetry.add(t_ns, [radius_m, 1.0])
    radii_m = [telemetry.join(t_ns).acp[0] for t_ns in (9, 10, 19, 20, 31)]
    assert radii_m == [0.5, 0.51, 0.51, 0.52, 0.53]


def test_a_sample_goes_stale_after_the_timeout(telemetry):
    telemetry.add(0, [0.51, 1.0])
    assert joined(telemetry, TIMEOUT_NS - 1) == ([0.51, 1.0], None)
    assert joined(telemetry, TIMEOUT_NS + 1) == ([0.51, 1.0], "telemetry: stale")


def test_absence_is_timed_from_the_first_block(telemetry):
    assert joined(telemetry, 10**18) == (DESIGN, None)
    assert joined(telemetry, 10**18 + TIMEOUT_NS + 1) == (DESIGN, "telemetry: absent")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (MILLIMETRES, "seems to be in millimetres"),
        ([-0.5, 1.0], "outside the array's range"),
        ([0.5, np.nan], "not finite"),
        ([0.5], "wrong number of values"),
        (["a", 10**400], "not numbers"),
        ([10**400, 1], "not numbers"),
    ],
)
def test_three_bad_samples_in_a_row_are_a_problem_until_a_good_one(telemetry, values, reason):
    telemetry.add(0, [0.51, 1.0])
    reject(telemetry, [1, 2], values)
    assert joined(telemetry, 2) == ([0.51, 1.0], None)
    reject(telemetry, [3], values)
    assert joined(telemetry, 3) == ([0.51, 1.0], f"telemetry: rejected, {reason}")
    telemetry.add(4, DESIGN)
    reject(telemetry, [5, 6], values)
    assert joined(telemetry, 6) == (DESIGN, None)


def test_bad_samples_sent_early_count_from_their_own_time(telemetry):
    telemetry.add(0, DESIGN)
    reject(telemetry, [100, 200, 300, 400])
    assert telemetry.join(299).problem is None
    assert "rejected" in telemetry.join(300).problem


def test_bad_samples_on_another_clock_are_still_named(telemetry):
    reject(telemetry, [10**18] * 3)
    assert "millimetres" in telemetry.join(0).problem


def test_a_restart_keeps_only_what_came_since_the_last_block(telemetry):
    telemetry.add(5, [0.51, 1.0])
    reject(telemetry, [6, 7, 8])
    telemetry.join(8)
    telemetry.restart()
    assert joined(telemetry, 9) == (DESIGN, None)
    telemetry.add(0, [0.52, 1.0])
    telemetry.restart()
    assert joined(telemetry, 9) == ([0.52, 1.0], None)


def test_the_history_is_bounded_and_keeps_the_newest(telemetry):
    for t_ns in range(MAX_SAMPLES + 1):
        telemetry.add(t_ns, [0.51, 1.0])
    assert telemetry.join(MAX_SAMPLES // 2 + 1).acp[0] == 0.51
    assert telemetry.join(MAX_SAMPLES // 2).acp[0] == 0.5


def test_a_fixed_array_has_no_telemetry_problems():
    telemetry = Telemetry(make_config(array=LINE).array.build(), TIMEOUT_NS / 1e9)
    telemetry.add(0, [])
    reject(telemetry, [1, 2, 3], DESIGN)
    assert joined(telemetry, 10**9) == ([], None)

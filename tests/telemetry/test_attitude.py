import numpy as np
import pytest
from scipy.spatial.transform import Rotation as Reference

from streamproc import InputError
from streamproc.telemetry.attitude import JUMPED, AttitudeTelemetry
from streamproc.telemetry.rotations import Rotation

MS = 1_000_000


def reference(roll, pitch, yaw):
    """From the world's axes to the array's, by way of an autopilot's north-east-down."""
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    return swap @ Reference.from_euler("ZYX", [yaw, pitch, roll], degrees=True).as_matrix().T @ swap


def reporting(*reports, mounting=None):
    telemetry = AttitudeTelemetry(mounting, 0.25)
    for t_ms, *angles in reports:
        telemetry.add(t_ms * MS, *angles)
    return telemetry


def test_rotations_are_an_autopilots(rng):
    for angles in [*rng.uniform(-1, 1, (20, 3)) * [180, 90, 180], [0, 90, 40], [0, -90, -120]]:
        rotation = Rotation.from_angles(*angles)
        assert rotation.inverse_matrix() == pytest.approx(reference(*angles), abs=1e-12)
        assert rotation.angles_deg() == pytest.approx(angles, abs=1e-5)


def test_without_reports_nothing_is_turned_and_nothing_is_wrong():
    pose = reporting().join(10**12)
    assert (pose.to_array, pose.aircraft, pose.problem) == (None, None, None)


def test_the_mounting_turns_with_the_aircraft():
    pose = reporting((0, 10, 20, 30), mounting=(5, -7, 90)).join(0)
    assert pose.to_array == pytest.approx(reference(5, -7, 90) @ reference(10, 20, 30))


def test_reports_are_interpolated_the_short_way_round():
    pose = reporting((0, 0, 0, 170), (100, 0, 0, -170)).join(75 * MS)
    assert pose.aircraft.angles_deg() == pytest.approx([0, 0, -175])


def test_a_loop_is_interpolated_through_the_vertical():
    pose = reporting((0, 0, 80, 0), (100, 180, 80, 180)).join(25 * MS)
    assert pose.to_array == pytest.approx(reference(0, 85, 0))


def test_a_turn_is_carried_on_between_slow_reports_and_then_called_stale():
    telemetry = reporting((0, 0, 0, 0), (500, 0, 0, 10))
    pose = telemetry.join(900 * MS)
    assert (pose.aircraft.angles_deg()[2], pose.problem) == (pytest.approx(18), None)
    late, later = telemetry.join(2000 * MS), telemetry.join(9000 * MS)
    assert late.problem == "attitude: stale"
    assert late.aircraft == later.aircraft


def test_reports_from_another_clock_are_named():
    telemetry = reporting((10**9, 0, 0, 0))
    telemetry.join(0)
    assert telemetry.join(2000 * MS).problem == "attitude: ahead of the blocks' clock"


def test_a_wild_report_is_named_and_never_carried_on():
    telemetry = reporting(
        (0, 0, 0, 0), (10, 0, 0, 0), (20, 0, 0, 150), (30, 0, 0, 0), (40, 0, 0, 0)
    )
    poses = [telemetry.join(t_ms * MS) for t_ms in (15, 25, 35, 45)]
    assert [pose.problem for pose in poses] == [None, JUMPED, JUMPED, None]
    assert [pose.aircraft.angles_deg()[2] for pose in poses] == pytest.approx([0, 150, 0, 0])


@pytest.mark.parametrize(
    ("yaw", "reason"), [(np.nan, "not finite"), (9000, "not in degrees"), ("north", "not numbers")]
)
def test_absurd_reports_are_refused_and_named_once_they_persist(yaw, reason):
    telemetry, problems = reporting((0, 0, 0, 20)), []
    for t_ms in (10, 20, 30):
        with pytest.raises(InputError, match="attitude"):
            telemetry.add(t_ms * MS, 0, 0, yaw)
        pose = telemetry.join(t_ms * MS)
        problems.append(pose.problem)
    assert problems == [None, None, f"attitude: rejected, {reason}"]
    assert pose.aircraft.angles_deg()[2] == pytest.approx(20)

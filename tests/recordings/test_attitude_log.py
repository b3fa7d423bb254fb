import numpy as np
import pytest

from streamproc import InputError
from streamproc.recordings.logs.attitude import read_attitude


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "flight.csv").write_text(text, encoding="utf-8")
        return np.array(list(read_attitude(tmp_path / "flight.csv", (0, 10**9), 0.25)))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "t_s,roll_deg,pitch_deg,yaw_deg\n0.5,-30,1.5,90\n",
        "Time (ms);Heading [°];Pitch angle (°);Bank (°)\n500;90;1,5;-30\n",
        "TimeUS,DesRoll,Roll,DesPitch,Pitch,DesYaw,Yaw\n500000,0,-30,0,1.5,0,90\n",
        "time_boot_ms,roll (rad),pitch_rad,Yaw [radians]\n500,-0.5235988,0.0261799,1.5707963\n",
        "t,roll,pitch,yaw\ns,rad,rad,rad\n0.5,-0.5235988,0.0261799,1.5707963\n",
        "t,roll_cd,pitch_cd,yaw_cd\n0.5,-3000,150,9000\n",
        "t,roll,pitch,yaw\n0.5,-30°,1.5°,90°\n",
        "t,roll,pitch,yaw\n0.4,-999,1.5,90\n0.5,-30,1.5,90\n0.6,-30,nan,90\n",
        "t,roll,pitch,yaw\n0.5,-30,1.5,1170\n",
    ],
)
def test_the_same_attitude_however_it_was_logged(read, text):
    np.testing.assert_allclose(read(text), [[5e8, -30, 1.5, 90]], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,roll,pitch,yaw\n0,-0.52,0.03,1.57\n", "degrees or radians"),
        ("t,roll_rad,pitch_rad,yaw\n0,-0.52,0.03,90\n", "'yaw': is it in degrees or radians"),
        ("t,roll,pitch,yaw\n0,-3000,150,9000\n", "beyond ±720°"),
        ("t,roll (deg/s),pitch,yaw\n0,1,2,30\n", "the unit should be one of deg"),
        ("t,roll,pitch\n0,1,2\n", "no column 'yaw'"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=f"flight.csv: .*{cause}"):
        read(text)

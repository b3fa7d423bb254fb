import numpy as np
import pytest

from streamproc import InputError
from streamproc.receivers.calibration_sheet import read_calibration_sheet


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "cal.csv").write_text(text, encoding="utf-8")
        return read_calibration_sheet(tmp_path / "cal.csv", 3)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "channel,gain_db,phase_deg\n2,20,180\n0,0,0\n1,-6.0206,90\n",
        "ch,Gain (dB),Phase (rad)\n1,0,0\n2,-6.0206,1.570796\n3,20,3.141593\n",
        "Channel #;Gain (linear);Phase [°]\n3;10;180\n2;0,5;90\n1;1;0\n",
        "Rx,gain_lin,phase_radians\nRx0,1,0\nRx1,0.5,1.570796\nRx2,10,3.141593\n",
        "chan,Linear gain,phase\n0,1,0\n1,0.5,90\n2,10,180\n",
        "CH,Amplitude (V/V),Phase offset (degrees)\nCH1,1,0\nCH2,0.5,90\nCH3,10,180\n",
        "channel,gain,phase\n0,0,0\n1,-6.0206,90\n2,20,180\n",
        "channel,gain,phase\n,dB,rad\n0,0,0\n1,-6.0206,1.570796\n2,20,3.141593\n",
        "channel,GaindB,PhaseDeg\n0,0 dB,0°\n1,-6.0206 dB,90°\n2,20 dB,180°\n",
    ],
)
def test_the_same_gains_however_they_were_saved(read, text):
    np.testing.assert_allclose(read(text), [1, 0.5j, -10], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ch,gain,phase_deg\n0,1,0\n1,0.5,0\n2,2,0\n", "is it in decibels"),
        ("ch,gain_db,phase\n0,1,0\n1,0.5,1.5\n2,2,3\n", "degrees or radians"),
        ("ch,gain_linear,phase_deg\n0,1,0\n1,-0.5,0\n2,2,0\n", "line 3.*not a positive ratio"),
        ("ch,gain_db,phase_deg\n0,0,0\n1,0,0\n3,0,0\n", "from 0 to 2, or from 1 to 3"),
        ("ch,gain_db,phase_deg\n1,0,0\n3,0,0\n", "no row for channel 2"),
        ("ch,gain_db,phase_deg\n0,0,0\n1,0,0\n1,0,0\n", "listed twice"),
        ("ch,gain_db,phase_deg\n0,0,0\n1,400,0\n2,0,0\n", "beyond ±120 dB"),
        ("ch,gain_db,phase_deg\n0,0,0\n1,,0\n2,0,0\n", "an empty cell"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=f"cal.csv: .*{cause}"):
        read(text)

import json

import numpy as np
import pytest

from streamproc import InputError
from streamproc.receivers.calibration import Calibration, calibration_text, read_calibration
from streamproc.receivers.responses import Responses

MADE = Calibration(
    np.array([1, 0.5j]), Responses(np.array([0, -3.25]), np.array([[0, 0], [0.1j, 0.02]])), 1e6, 5e9
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_calibration_is_read_as_it_was_written(tmp_path, encoding):
    path = tmp_path / "any name"
    path.write_text(calibration_text(MADE, {"by": "é"}), encoding, newline="\r\n")
    read = read_calibration(path, 2)
    np.testing.assert_allclose(read.gains, MADE.gains, atol=1e-5)
    np.testing.assert_array_equal(read.responses.delays, MADE.responses.delays)
    np.testing.assert_array_equal(read.responses.echoes, MADE.responses.echoes)
    assert read[2:] == (1e6, 5e9, None)


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        ({"version": 2}, {}, "version 2, but this streamproc reads 1"),
        ({"format": "other"}, {}, "not a calibration"),
        ({"channels": []}, {}, "0 channels, but the array has 2"),
        ({}, {"channel": 0}, "each of channels 0 to 1 once"),
        ({}, {"gain_db": "loud"}, r"channels\[1\].gain_db"),
        ({}, {"delay_samples": 1e9}, r"channels\[1\].delay_samples"),
        ({}, {"delay": 3}, r"channels\[1\].delay: "),
        ({}, {"echoes": [[0, 1]]}, "odd number of echoes"),
        ({}, {"echoes": [[9, 0], [9, 0]]}, "ripple of over 40 dB"),
    ],
)
def test_a_bad_calibration_is_refused(tmp_path, head, row, cause):
    document = json.loads(calibration_text(MADE, {}))
    document["channels"][1] |= row
    (tmp_path / "c.json").write_text(json.dumps(document | head))
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "c.json", 2)


@pytest.mark.parametrize(("text", "cause"), [("// mine\n{}", "not valid JSON"), ("[]", "format")])
def test_a_json_file_is_not_taken_for_a_sheet(tmp_path, text, cause):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "c.json", 2)

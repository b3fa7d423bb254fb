"""Telling a datatype from the bytes."""

import numpy as np
import pytest

from streamproc import InputError
from streamproc.recordings.datatypes import likely_datatype, part_type
from tests.recordings.files import samples_of, write_sigmf

TYPES = ["cf32_le", "cf64_le", "ci16_le", "ci8", "cu8", "cf32_be", "ci16_be"]


def stored(values, datatype):
    dtype = part_type(datatype, "")
    if dtype.kind == "f":
        return values.astype(dtype).tobytes()
    limits = np.iinfo(dtype)
    values = values * 31 ** (dtype.itemsize - 1) + 127.4 * (dtype.kind == "u")
    return values.round().clip(limits.min, limits.max).astype(dtype).tobytes()


@pytest.mark.parametrize("level", [2, 25])
@pytest.mark.parametrize("truth", TYPES)
def test_the_true_type_is_named_under_any_other_label(rng, truth, level):
    raw = stored(level * rng.standard_normal(4096), truth)
    found = [likely_datatype(raw, part_type(label, "")) for label in TYPES]
    assert found == [None if label == truth else truth for label in TYPES]


@pytest.mark.parametrize("datatype", TYPES[:5])
def test_awkward_but_rightly_labelled_samples_pass(rng, datatype):
    noise, ramp = rng.standard_normal((1024, 4, 2)), np.arange(8192)
    for name, values in {
        "a dead channel": 9 * noise * np.array([[1], [0], [1], [0]]),
        "unequal channels": noise * np.array([[0.1], [1], [10], [60]]),
        "an offset": noise + 90,
        "bursts": noise.ravel() * np.where(ramp % 900 < 300, 50, 0.5),
        "overdriven": 3000 * noise,
        "clipped": 150 * noise,
        "a strong tone": 90 * np.cos(0.37 * ramp) + noise.ravel(),
        "whole numbers": (9 * noise).round(),
        "a few levels": ((noise / 2).round() + 0.6) * 1.7,
        "nearly nothing": 0.02 * noise,
    }.items():
        assert likely_datatype(stored(values, datatype), part_type(datatype, "")) is None, name


def test_a_wrong_label_is_refused_and_can_be_overruled(tmp_path, rng, caplog):
    values = (9 * rng.standard_normal((500, 4, 2))).round()
    path = write_sigmf(tmp_path / "a", stored(values + 0.6, "cu8"), "ci8")
    with pytest.raises(InputError, match="look like cu8, not ci8; give --datatype cu8"):
        samples_of(path)
    assert np.array_equal(samples_of(path, datatype="cu8"), values @ [1, 1j])
    assert not caplog.text
    assert len(samples_of(path, datatype="ci8")) == 500
    assert "look like cu8" in caplog.text

import json
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io

from streamproc.errors import InputError
from streamproc.pilots.files import read_pilot

PAIRS = np.random.default_rng(0).choice([-3, 3], (64, 2))
PILOT = PAIRS @ [1, 1j]


def sigmf(folder, samples, datatype, **fields):
    fields = {f"core:{key}": value for key, value in {"datatype": datatype, **fields}.items()}
    (folder / "p.sigmf-meta").write_text(json.dumps({"global": fields}))
    samples.tofile(folder / "p.sigmf-data")
    return folder / "p.sigmf-meta"


def archive(folder):
    sigmf(folder, PILOT.astype("<c8"), "cf32_le")
    with tarfile.open(folder / "p.sigmf", "w") as tar:
        for name in ("p.sigmf-meta", "p.sigmf-data"):
            tar.add(folder / name, f"p/{name}")
    return folder / "p.sigmf"


def npy(folder, values):
    np.save(folder / "p.npy", values)
    return folder / "p.npy"


def mat(folder, **variables):
    scipy.io.savemat(folder / "p.mat", variables)
    return folder / "p.mat"


def mat73(folder):
    with h5py.File(folder / "p.mat", "w", userblock_size=512) as file:
        file["x"] = PILOT[None].view([("real", float), ("imag", float)])
    return folder / "p.mat"


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda f: npy(f, PILOT),
        lambda f: npy(f, 1e-200 * PILOT[:, None]),
        lambda f: npy(f, PAIRS.astype(np.int16)),
        lambda f: mat(f, preamble=PILOT, fs=1e6),
        lambda f: mat(f, Pilot=PILOT, other=PILOT[::-1]),
        mat73,
        lambda f: sigmf(f, PAIRS.astype(">i2"), "ci16_be", sample_rate=1e6),
        lambda f: sigmf(f, (PAIRS + 128).astype("u1"), "cu8").with_suffix(""),
        archive,
    ],
)
def test_every_format_gives_the_same_waveform(tmp_path, write):
    assert read_pilot(write(tmp_path), 64, 1e6) == pytest.approx(PILOT / 18**0.5)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda f: npy(f, PILOT[:0]), "empty"),
        (lambda f: npy(f, 0 * PILOT), "empty"),
        (lambda f: cut(npy(f, PILOT), 0), "empty"),
        (lambda f: mat(f, pilot=[]), "empty"),
        (lambda f: sigmf(f, PILOT[:0], "cf64_le"), "empty"),
        (lambda f: npy(f, PILOT.real), "real-valued"),
        (lambda f: mat(f, pilot=PILOT.real), "real-valued"),
        (lambda f: sigmf(f, PILOT.real, "rf64_le"), "real-valued"),
        (lambda f: npy(f, np.tile(PILOT, 2)), "128 samples, so it is longer than its period"),
        (lambda f: npy(f, PILOT[:3]), "16 to 65536 samples, not 3"),
        (lambda f: npy(f, PILOT.reshape(8, 8)), "one row or column"),
        (lambda f: npy(f, PILOT * np.nan), "NaN"),
        (lambda f: cut(npy(f, PILOT), 300), "cut short"),
        (lambda f: cut(mat(f, pilot=PILOT), 100), "cut short"),
        (lambda f: mat(f, a=PILOT, b=PILOT), "a and b could each be"),
        (lambda f: sigmf(f, PILOT, "cf64_le", sample_rate=2e6), "sampled at 2e"),
        (lambda f: f / "p.npy", "No such file"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, write, cause):
    with pytest.raises(InputError, match=f"p\\..*: .*{cause}"):
        read_pilot(write(tmp_path), 100, 1e6)

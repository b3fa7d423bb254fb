"""Whatever is done to a file, it gives valid blocks or an `InputError`."""

import contextlib
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from streamproc import InputError
from streamproc.messages.types import Acp, Event, Snapshots
from streamproc.recordings.runs.writer import RunWriter
from tests.recordings.files import SAMPLES, STATUS, messages_of

FILES = [
    "a.npy", "plain.mat", "deflated.mat", "run/snapshots.sigmf-meta", "run/journal.jsonl",
    "run.tar", "run.tar.gz", "run.zip", "a.npz", "deflated.npz", "covariances.npz", "a.wav",
]  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("fuzz"), SAMPLES[:6]
    np.save(folder / "a.npy", samples)
    savemat(folder / "plain.mat", {"x": samples, "sample_rate_hz": 1e6})
    savemat(folder / "deflated.mat", {"x": samples}, do_compression=True)
    np.savez(folder / "a.npz", I=samples.real, Q=samples.imag, fs=1e6)
    np.savez_compressed(folder / "deflated.npz", samples)
    np.savez(folder / "covariances.npz", covariance=[np.eye(4)] * 2, count=9, t_ns=[0, 9000])
    wavfile.write(folder / "a.wav", 10**6, samples.view(float).astype("i2"))
    (folder / "run").mkdir()
    with RunWriter(folder / "run", STATUS) as writer:
        for message in (Acp(0, []), Snapshots(0, 0, samples), Event("restart", {})) * 2:
            writer.write(message)
    for kind in ("tar", "gztar", "zip"):
        shutil.make_archive(str(folder / "run"), kind, folder, "run")
    return folder


@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_file(folder, name, random):
    path = folder / name
    original = path.read_bytes()
    data = bytearray(original[: random.choice([None, None, random.randint(1, len(original))])])
    for _ in range(random.randint(0, 3)):
        data[random.randrange(len(data))] = random.choice(b'\0\1\x0e\xff-09{["')
    path.write_bytes(data)
    try:
        with contextlib.suppress(InputError):
            messages = messages_of(path.parent if "/" in name else path)
            assert all(m.block.shape[1] == 4 for m in messages if isinstance(m, Snapshots))
    finally:
        path.write_bytes(original)

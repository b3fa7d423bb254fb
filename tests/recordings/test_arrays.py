""".npy, .npz and .mat files."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from streamproc import InputError
from streamproc.recordings import open_recording
from tests.recordings.files import CONFIG, PAIRS, SAMPLES, messages_of, samples_of

COVARIANCES = np.array([x.T @ x.conj() / 50 for x in SAMPLES[:150].reshape(3, 50, 4)])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16", "clongdouble", "<i2", "i1", ">f4"])
def test_npy_in_any_layout(tmp_path, dtype, axis, order):
    values = SAMPLES if np.dtype(dtype).kind == "c" else PAIRS
    np.save(tmp_path / "a.npy", np.array(values.swapaxes(0, axis), dtype, order=order))
    assert np.array_equal(samples_of(tmp_path / "a.npy"), SAMPLES)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (SAMPLES.real, "real-valued"),
        (SAMPLES[:, :3], "3 channels, but the config's array calls for 4"),
        (SAMPLES[:4], "either axis"),
        (SAMPLES[:0], "no snapshots"),
        (SAMPLES[0], r"not \(snapshots, channels\)"),
        (SAMPLES.astype(object), "pickled objects are never loaded"),
    ],
)
def test_npy_refusals(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        samples_of(tmp_path / "a.npy")


def save_hdf5(path, variables):
    """As MATLAB's -v7.3: transposed, with complex numbers as pairs, after a 512-byte header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, str | dict):
                file.create_group(name)
                continue
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
            file.create_dataset(name, data=stored, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "v6": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_hdf5,
    "npz": lambda path, variables: np.savez(path, **variables),
    "deflated npz": lambda path, variables: np.savez_compressed(path, **variables),
}


@pytest.fixture(params=SAVERS)
def mat(request, tmp_path):
    path = tmp_path / ("a.npz" if "npz" in request.param else "a.mat")

    def save(**variables):
        SAVERS[request.param](path, variables)
        return path

    return save


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_mat_finds_the_samples_among_other_variables(mat, dtype, axis):
    others = {"note": "text", "setup": {"gain": 3}, "R": SAMPLES[:4], "a": SAMPLES[0]}
    path = mat(**others, x=SAMPLES.astype(dtype).swapaxes(0, axis), t=np.arange(9000.0))
    assert np.array_equal(samples_of(path), SAMPLES)
    assert samples_of(path).dtype == dtype


@pytest.mark.parametrize("names", ["I Q", "x_re x_im", "realPart imagPart", "dataI dataQ", "xr xi"])
def test_i_and_q_apart(mat, names):
    parts = dict(zip(names.split(), PAIRS.T.astype("i2"), strict=True))
    assert np.array_equal(samples_of(mat(**parts, t=np.zeros((4, 250)))), SAMPLES)


def test_i_and_q_on_a_last_axis_beside_a_count_and_steering_vectors(mat):
    assert np.array_equal(samples_of(mat(x=1.0 * PAIRS, snapshots=250, A=SAMPLES[:2].T)), SAMPLES)


def test_one_file_a_channel(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES[:, 0])
    np.save(tmp_path / "b.npy", PAIRS[:, 1].astype("i2"))
    savemat(tmp_path / "c.mat", {"I": SAMPLES[:, 2].real, "Q": SAMPLES[:, 2].imag})
    np.savez(tmp_path / "d.npz", SAMPLES[:, 3:])
    assert np.array_equal(samples_of(sorted(tmp_path.iterdir())), SAMPLES)


@pytest.mark.parametrize(
    ("numbers", "rate_hz", "tunings", "warning"),
    [
        ({"fs": 2e6, "fc": 5.0001e9}, 2e6, [5.0001e9], "array.sample_rate_hz is 1000000"),
        ({"Fs": 1000, "Fc": 5}, 1e6, [5e9], None),
        ({"fs": 2, "fc": 0}, 1e6, [], "fs is 2"),
        ({"fs": 2e6, "Fs": 3e6}, 1e6, [], "disagree"),
        ({"fc": 1e4}, 1e6, [], "fc is 10000"),
    ],
)
def test_fs_and_fc_are_used_or_spoken_of(mat, caplog, numbers, rate_hz, tunings, warning):
    with open_recording(mat(x=SAMPLES, **numbers), CONFIG) as recording:
        assert recording.sample_rate_hz == rate_hz
        assert [frequency_hz for _, frequency_hz in recording.tunings] == tunings
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("times", [{}, {"t_ns": [0, 50_000, 150_000]}])
def test_covariances_stacked_either_way(mat, axis, times):
    path = mat(R=np.moveaxis(COVARIANCES, 0, axis), count=[50.0, 100.0, 7.0], **times)
    with open_recording(path, CONFIG) as recording:
        seqs, times_ns, matrices, counts = zip(*recording.messages(), strict=True)
    assert (seqs, times_ns, counts) == ((0, 1, 2), (0, 50_000, 150_000), (50, 100, 7))
    assert np.allclose(matrices, COVARIANCES)


def test_mat_prefers_the_name_snapshots_and_reads_the_rate(mat):
    path = mat(clean=2 * SAMPLES, snapshots=SAMPLES, sample_rate_hz=2e6, carrier_hz=5e9)
    assert np.array_equal(samples_of(path), SAMPLES)
    assert messages_of(path)[1].t_ns == 50_000


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"x": SAMPLES.real}, "x: the samples are real-valued"),
        ({"x": SAMPLES[:, :3]}, "3 channels"),
        ({"x": SAMPLES, "y": SAMPLES}, "x and y could each be"),
        ({"x": SAMPLES.reshape(10, 25, 4)}, r"shape \(10, 25, 4\)"),
        ({"x": SAMPLES, "carrier_hz": 2.4e9}, "2400 MHz"),
        ({"x": SAMPLES, "Fc": 2.4e9}, "Fc is 2400 MHz"),
        ({"I": SAMPLES.real, "Q": SAMPLES.imag[1:]}, "real-valued"),
        ({"covariance": COVARIANCES}, "need the variable count"),
        ({"covariance": COVARIANCES, "count": 2.5}, "count should be a whole number"),
        ({"covariance": COVARIANCES, "count": 9, "t_ns": [0, 2, 1]}, "should rise"),
        ({"covariance": COVARIANCES[:, :3, :3], "count": 9}, r"not \(matrices, 4, 4\)"),
        ({"covariance": np.triu(COVARIANCES), "count": 9}, "matrix 1 of 3: .*not Hermitian"),
        ({"x": SAMPLES, "sample_rate_hz": -1.0}, "one positive number"),
        ({"s": {"x": SAMPLES}}, "structs and cells"),
    ],
)
def test_mat_refusals(mat, variables, cause):
    with pytest.raises(InputError, match=cause):
        samples_of(mat(**variables))


def test_mat_with_doubles_stored_as_small_big_endian_integers(tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    matrix = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 250, 4))
    matrix += struct.pack(">HH4s", 1, 1, b"x")
    matrix += element(2, (PAIRS[..., 0] + 128).astype("u1").tobytes("F"))
    matrix += element(3, PAIRS[..., 1].astype(">i2").tobytes("F"))
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + element(14, matrix))
    assert np.array_equal(samples_of(tmp_path / "a.mat"), SAMPLES + 128)


def test_a_long_compressed_variable(mat):
    samples = np.tile(SAMPLES, (40, 1)) * np.arange(10_000)[:, None]
    assert np.array_equal(samples_of(mat(x=samples)), samples)


def test_a_mat_file_cut_short_is_refused_on_opening(mat):
    path = mat(x=SAMPLES)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"cut short|truncated"), open_recording(path, CONFIG):
        pass


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.npy", "not a .npy"),
        ("a.mat", "not a MATLAB"),
        ("a.npz", "not a .npz"),
        ("a.wav", "not a WAV"),
        ("a.txt", ".npy, .npz, .mat, .wav.* or raw I/Q"),
    ],
)
def test_other_files_are_refused(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"something else")
    with pytest.raises(InputError, match=cause):
        samples_of(tmp_path / name)


def test_a_variable_for_each_channel(tmp_path):
    columns = dict(zip((8, 9, 10, 11), SAMPLES.T, strict=True))
    np.savez(tmp_path / "a.npz", **{f"ch{k}": columns[k] for k in (10, 11, 8, 9)})
    assert np.array_equal(samples_of(tmp_path / "a.npz"), SAMPLES)
    parts = {f"I{k}": x.real for k, x in columns.items()}
    savemat(tmp_path / "a.mat", parts | {f"Q{k}": x.imag for k, x in columns.items()})
    assert np.array_equal(samples_of(tmp_path / "a.mat"), SAMPLES)

"""Bare samples, and WAV files."""

import struct
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from streamproc import InputError
from streamproc.recordings import open_recording
from tests.recordings.files import CONFIG, PAIRS, SAMPLES, samples_of

STORED = {
    "cfile": PAIRS.astype("<f4"),
    "CF32": PAIRS.astype("<f4"),
    "ci16": PAIRS.astype("<i2"),
    "sc16.bin": PAIRS.astype("<i2"),
    "cs8": PAIRS.astype("i1"),
    "cu8": (PAIRS + 128).astype("u1"),
}


def write_each(folder, values, name):
    paths = [folder / name.format(channel) for channel in range(values.shape[1])]
    for channel, path in enumerate(paths):
        values[:, channel].tofile(path)
    return paths


@pytest.mark.parametrize("suffix", STORED)
def test_one_file_a_channel_or_one_for_all(tmp_path, caplog, suffix):
    STORED[suffix].tofile(tmp_path / f"all.{suffix}")
    assert np.array_equal(samples_of(tmp_path / f"all.{suffix}"), SAMPLES)
    paths = write_each(tmp_path, STORED[suffix], "ch{}." + suffix)
    assert np.array_equal(samples_of(paths[::-1]), SAMPLES[:, ::-1])
    assert not caplog.text


def test_an_unknown_suffix_needs_the_option(tmp_path):
    STORED["ci16"].tofile(tmp_path / "a.dat")
    with pytest.raises(InputError, match="or else --datatype; these bytes look like ci16_le"):
        samples_of(tmp_path / "a.dat")
    assert np.array_equal(samples_of(tmp_path / "a.dat", datatype="ci16"), SAMPLES)


def test_files_as_a_shell_sorts_them_are_taken_by_number(tmp_path):
    samples = np.tile(SAMPLES, 3).astype("<c8") * np.arange(12, dtype="f4")
    config = CONFIG.updated(array={"positions_m": [[0.03 * k, 0] for k in range(12)]})
    paths = sorted(write_each(tmp_path, samples, "ch{}.cf32"))
    assert np.array_equal(samples_of(paths, config), samples)


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ([0, 1], "one raw file for each of the 4"),
        ([0, 1, 2], "3 channels"),
        ([0, 1, 2, 2], "twice"),
    ],
)
def test_the_wrong_files_are_refused(tmp_path, chosen, cause):
    paths = write_each(tmp_path, STORED["ci16"], "ch{}.ci16")
    with pytest.raises(InputError, match=cause):
        samples_of([paths[index] for index in chosen])


def test_one_of_a_set_is_not_taken_for_all_in_silence(tmp_path, caplog):
    samples_of(write_each(tmp_path, STORED["ci16"], "ch{}.ci16")[0])
    assert "one channel of a set" in caplog.text


@pytest.mark.parametrize("channels", [2, 3, 4, 5, 6])
def test_another_number_of_interleaved_channels_is_named(tmp_path, rng, caplog, channels):
    noise = rng.standard_normal((4000, channels + 1, 2)) @ [1, 1j]
    samples = noise[:, 1:] + 3 * noise[:, :1] * np.exp(1j * np.arange(channels))
    samples.astype("<c8").tofile(tmp_path / "a.cf32")
    samples_of(tmp_path / "a.cf32")
    assert f"look like {channels}" in caplog.text if channels != 4 else not caplog.text


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_wav_files_of_one_channel_or_of_all(tmp_path, dtype):
    pairs = (PAIRS + 128 * (dtype == "u1")).astype(dtype)
    for channel in range(4):
        wavfile.write(tmp_path / f"{channel}.wav", 2_000_000, pairs[:, channel])
    paths = sorted(tmp_path.iterdir())
    assert np.array_equal(samples_of(paths), SAMPLES)
    with open_recording(paths, CONFIG) as recording:
        assert recording.sample_rate_hz == 2e6
    wavfile.write(tmp_path / "all.WAV", 10**6, pairs.reshape(250, 8))
    assert np.array_equal(samples_of(tmp_path / "all.WAV"), SAMPLES)


def test_a_24_bit_wav_that_was_never_finished_and_names_its_tuner(tmp_path):
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((8, 3, 10**6, 0, "NONE", ""))
        file.writeframes((PAIRS * 999).astype("<i4")[..., None].view("u1")[..., :3].tobytes())
    whole, auxi = path.read_bytes(), struct.pack("<4sIH30xI", b"auxi", 36, 2025, 2_400_000_000)
    path.write_bytes(whole[:36] + auxi + b"data" + bytes(4) + whole[44:])
    array = {"carrier_hz": 2.4e9}
    assert np.array_equal(samples_of(path, CONFIG.updated(array=array)), 999 * SAMPLES)
    with pytest.raises(InputError, match="recorded at 2400 MHz"):
        samples_of(path, CONFIG.updated(array={"carrier_hz": 1e9}))


def test_a_mono_wav_is_real_valued(tmp_path):
    wavfile.write(tmp_path / "a.wav", 10**6, STORED["ci16"].ravel())
    with pytest.raises(InputError, match="real-valued"):
        samples_of(tmp_path / "a.wav")

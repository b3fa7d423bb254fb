import json
import re
from functools import partial

import numpy as np
import pytest

from streamproc.messages.types import Snapshots
from streamproc.recordings.calibrating import calibrate
from tests.daemon.harness import LINE, make_config, run_command, saved
from tests.scenes import noise
from tests.wideband import Air, Source, mismatch, splitter, through

COUNT = 2**15
CONFIG = make_config(array=LINE, beamformer={"method": "shape-fit"})
DELAYS = np.array([0.0, 1024.3, -1023.6, 0.2])
GAINS = np.array([1, 0.5j, -2, np.exp(1j)])
IN_USE = ["--set=receivers.calibration=c.json", "--block", 4096]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run, path = partial(run_command, monkeypatch, capsys), saved(CONFIG, tmp_path)

    def on_samples(name, x, *options):
        np.save("x.npy", x.astype(np.complex64))
        out = "c.json" if name == "calibrate" else "out"
        return run(name, path, "x.npy", "--out", out, *options)

    return on_samples


@pytest.mark.parametrize("place", [None, 25.0])
def test_a_calibration_gives_back_the_beam(command, tmp_path, rng, place):
    responses = mismatch(rng, COUNT, DELAYS, 0.1, GAINS)
    heard = splitter(rng, COUNT, 4, 30) if not place else Air(rng, CONFIG, [Source(place, 30)]).x
    options = ["--source", place] if place else []
    status, output, _ = command("calibrate", through(responses, heard), *options)
    assert status == 0 and (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    table = np.loadtxt(output.splitlines()[1:5])
    assert np.ptp(table[:, 1] - DELAYS) < 0.2
    measured = 10 ** (table[:, 2] / 20) * np.exp(1j * np.radians(table[:, 3])) / responses[0]
    np.testing.assert_allclose(measured, measured[0], rtol=0.02)

    air = Air(rng, CONFIG, [Source(11, 10), Source(-35, 40)])
    status, *_ = command("process", through(responses, air.x), *IN_USE)
    beam = np.fromfile("out/beam.sigmf-data", np.complex64)
    assert (status, len(beam)) == (0, COUNT) and air.loss_db(beam, reach=8) < 0.5


def test_the_null_depth_that_is_promised_is_reached(command, tmp_path, rng):
    responses = mismatch(rng, COUNT, [0, 0.02, -0.03, 0.01])
    _, output, _ = command("calibrate", through(responses, splitter(rng, COUNT, 4)), "--flat")
    values = np.linalg.svd(responses[np.abs(np.fft.fftfreq(COUNT)) < 0.46], compute_uv=False) ** 2
    promised_db = float(re.search(r"nulls (\d+) dB deep", output)[1])
    assert promised_db == pytest.approx(10 * np.log10(values.sum() / values[1:].sum()), abs=1.5)
    rows = json.loads((tmp_path / "c.json").read_text())["channels"]
    assert not any(row["delay_samples"] or row["echoes"] for row in rows)


def test_a_faint_source_promises_no_more_than_it_gives(rng):
    responses, cycles = mismatch(rng, COUNT, [0, 2.3, -1.6, 0.2], 0.1, GAINS), np.fft.fftfreq(COUNT)
    result = calibrate(CONFIG, [Snapshots(0, 0, through(responses, splitter(rng, COUNT, 4, -9)))])
    made = result.calibration
    left = (responses / made.responses.at(cycles) / made.gains)[np.abs(cycles) < 0.4]
    reached_db = -10 * np.log10(np.var(left / left.mean(axis=1, keepdims=True)))
    assert reached_db - 5 < result.null_depth_db < reached_db + 2


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (lambda rng: noise(rng, 8192, 4), [], "no signal in common"),
        (lambda rng: Air(rng, CONFIG, [Source(0, 20), Source(40, 15)], 8192).x, [], "several"),
        (lambda rng: splitter(rng, 8192, 4) * [1, 1, 0, 1], [], "channel 2"),
        (lambda rng: splitter(rng, 1000, 4), [], "needs 4096 snapshots"),
        (lambda rng: splitter(rng, 10, 4), ["--source", "north"], "expected AZ"),
    ],
)
def test_a_useless_recording_is_refused(command, tmp_path, rng, samples, options, cause):
    status, _, errors = command("calibrate", samples(rng), *options)
    assert (status, errors.count("\n")) == (2, 1) and cause in errors
    assert not list(tmp_path.glob("c.*"))


def test_process_writes_a_band_at_its_own_rate_and_in_time(command, tmp_path, rng):
    keys = {"band": {"offset_hz": -250e3, "decimation": 4}, "beamformer": {"subbands": 4}}
    air = Air(rng, CONFIG.updated(**keys), [Source(11, 15, -0.25, 0.18), Source(-35, 30)])
    options = [f"--set={name}.{key}={v}" for name in keys for key, v in keys[name].items()]
    assert command("process", air.x, *options)[0] == 0
    meta = json.loads((tmp_path / "out/beam.sigmf-meta").read_text())
    beam = np.fromfile("out/beam.sigmf-data", np.complex64)
    assert (meta["global"]["core:sample_rate"], len(beam)) == (250e3, COUNT // 4)
    assert meta["captures"][0]["core:frequency"] == 5e9
    assert air.loss_db(beam, reach=0) < 0.5

"""Files that users made with 0.1.0 open whole."""

import json
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest

from streamproc import load_config
from streamproc.cli.main import main
from streamproc.simulation import load_scenario
from tests.release.conversation import BLOCK_SNAPSHOTS, CHANNELS, STORED, stored_blocks
from tests.release.interface import broken

CONFIG = STORED / "config.toml"


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a command that must succeed, and returns its output."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["streamproc", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert not stop.value.code, output
        return output.out

    return run


def recorded_blocks():
    pairs = np.fromfile(STORED / "run/snapshots-ci16.sigmf-data", "<i2").astype(float)
    return np.vstack([stored_blocks(), pairs.view(complex).reshape(-1, BLOCK_SNAPSHOTS, CHANNELS)])


def beam_in(folder):
    return np.fromfile(folder / "beam.sigmf-data", "<c8").reshape(-1, BLOCK_SNAPSHOTS)


def likeness(first, second):
    """For each row, 1 if the two differ only by a gain and a phase."""
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return abs(np.vecdot(first, second)) / norms


def test_the_scenario_keeps_every_value():
    path = STORED / "scenario.toml"
    scenario = load_scenario(path, load_config(CONFIG))
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert broken(written, scenario.model_dump(mode="json")) == []


def test_the_scenario_passes_its_limits_on_a_lockstep_daemon(run, tmp_path):
    run("hil", CONFIG, STORED / "scenario.toml", "--out", tmp_path, "--flat-out")
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    judged = {case.get("name") for case in cases if case.find("skipped") is None}
    assert judged >= {"SINR loss", "null depth", "settling time", "latency", "lost blocks"}


def test_the_table_has_all_its_states(run):
    report = run("mcm", "check", CONFIG, "--strict")
    for fact in ("4 states", "6 channels", "0.46 to 0.54", "0.92 to 1.08", "-12.2 dB"):
        assert fact in report


def test_the_run_gives_the_stored_result(run, tmp_path):
    # A plain beam is the array model itself: the wiring, calibration, table, telemetry and aim.
    method = "beamformer.method=conventional"
    run("process", CONFIG, STORED / "run", "--out", tmp_path, "--set", method)

    with np.load(STORED / "result/weights.npz") as old, np.load(tmp_path / "weights.npz") as new:
        for name in old:
            assert (new[name].dtype, new[name].shape) == (old[name].dtype, old[name].shape)
        for name in set(old) - {"weights"}:
            np.testing.assert_array_equal(new[name], old[name], name)
        assert likeness(new["weights"], old["weights"]) == pytest.approx(1, abs=1e-5)
        formed = np.vecdot(new["weights"][:, None], recorded_blocks())
    np.testing.assert_allclose(beam_in(tmp_path), formed, rtol=1e-4, atol=1e-3)

    old, new = (
        json.loads((folder / "beam.sigmf-meta").read_text(encoding="utf-8"))
        for folder in (STORED / "result", tmp_path)
    )
    assert broken(old["captures"], new["captures"]) == []
    assert old["global"].keys() <= new["global"].keys()


def test_the_run_gives_the_beam_that_its_daemon_did(run, tmp_path):
    run("process", CONFIG, STORED / "run", "--out", tmp_path)
    weights = np.fromfile(STORED / "run/weights.sigmf-data", "<c16").reshape(-1, 1, CHANNELS)
    assert likeness(beam_in(tmp_path), np.vecdot(weights, recorded_blocks())).min() > 0.98

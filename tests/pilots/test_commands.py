"""A pilot through the daemon and `process`."""

import numpy as np
import pytest

from tests.daemon.harness import make_config, run_command, saved
from tests.pilots.air import Air
from tests.scenes import line


@pytest.fixture
def air(rng):
    return Air(rng, array=line(4), sources=3, count=12 * 1000)


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_daemon_goes_by_the_pilot(tmp_path, start, air, mode):
    client = start(mode, air.array, pilot=air.config(tmp_path).pilot.model_dump())
    for seq, block in enumerate(np.split(air.received(), 12)):
        weights = client.step(block, seq, seq * 1_000_000)
    assert weights["state"] == "ok"
    assert weights["estimate"]["pilot_t_ns"] == pytest.approx(10_700_400, abs=100)
    assert air.scene().loss_db(weights["data"]) < 0.5


def test_process_goes_by_the_pilot_and_names_a_bad_one(tmp_path, monkeypatch, capsys, air):
    config = make_config(array=air.array, pilot=air.config(tmp_path).pilot.model_dump())
    np.save(recording := tmp_path / "recording.npy", air.received())
    command = "process", saved(config, tmp_path), recording, "--no-report", "--out"
    assert run_command(monkeypatch, capsys, *command, tmp_path / "good")[0] == 0
    with np.load(tmp_path / "good" / "weights.npz") as results:
        assert air.scene().loss_db(results["weights"][-1]) < 0.5
        assert results["pilot_offset_hz"][-1] == pytest.approx(1200, abs=100)

    np.save(config.pilot.file, air.pilot.real)
    status, _, errors = run_command(monkeypatch, capsys, *command, tmp_path / "bad")
    assert status and errors.count("\n") == 1
    assert "pilot.npy: the pilot is real-valued" in errors

import json

import numpy as np
import pytest

from streamproc import Processor
from streamproc.receivers.calibration import Calibration, calibration_text
from streamproc.receivers.responses import Responses
from tests.cli.test_record import recording
from tests.daemon.harness import LINE, PATIENCE_S, read, run_command, saved, until
from tests.wideband import Air, Source, mismatch, through

DELAYS = np.array([0, 0.4, -7, 0])
SOURCES = [Source(10, 0), Source(-20, 30)]


def skewed_blocks(rng, config, length=2048):
    x = Air(rng, config, SOURCES).x
    x = np.ascontiguousarray(through(mismatch(rng, len(x), DELAYS), x))
    return np.split(x, len(x) // length)


def step(client, blocks):
    block = blocks[client.seq % len(blocks)]
    return client.step(block, t_ns=client.seq * len(block) * 1000)


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_status_shows_what_the_equaliser_has_learnt(start, rng, mode):
    client = start(mode, array=LINE, receivers={"equalise": True})
    blocks = skewed_blocks(rng, client.config)
    until(lambda: any(step(client, blocks)["filters"]["delays"]))
    filters = client.command("status")["filters"]
    assert filters["stages"] == ["equaliser"] and len(filters["ripple_db"]) == 4
    assert np.ptp(filters["delays"] - DELAYS) < 0.05


def test_lockstep_gives_the_librarys_weights_and_beam(start, rng):
    keys = {"receivers": {"equalise": True}, "band": {"offset_hz": 1e5, "decimation": 2}}
    client = start(array=LINE, beamformer={"subbands": 4}, stream={"beam": True}, **keys)
    processor = Processor(client.config)
    for block in skewed_blocks(rng, client.config):
        header = client.step(block, t_ns=client.seq * len(block) * 1000)
        weights, beam = processor.process(block), read(client.output)
        assert header["shape"] == [4, 4] and header["filters"]["rate_hz"] == 5e5
        np.testing.assert_allclose(header["data"], weights.w.ravel(), atol=1e-6)
        np.testing.assert_allclose(beam["data"], processor.beam().samples, atol=1e-3)
        assert beam["t_ns"] == processor.beam().t_ns


def test_realtime_beams_join_up(start, rng):
    keys = {"band": {"decimation": 3}, "beamformer": {"subbands": 4}, "stream": {"beam": True}}
    client = start("realtime", array=LINE, **keys)
    output = client.listen(b"beam")
    until(lambda: "beam" in client.command("status")["subscribed"])
    for seq in range(12):
        client.send(client.block(100), t_ns=seq * 100_000)
    beams = [read(output) for _ in range(12)]
    counts = np.cumsum([0] + [len(beam["data"]) for beam in beams])
    assert [beam["t_ns"] for beam in beams] == (3000 * counts[:-1]).tolist() and counts[-1] > 350


def test_a_running_daemon_takes_a_calibration(client, rng, tmp_path, monkeypatch, capsys):
    delays, path = np.resize(DELAYS, 23), tmp_path / "c.json"
    made = Calibration(np.ones(23), Responses(delays, np.zeros((23, 0), dtype=complex)))
    path.write_text(calibration_text(made, {}))
    x = Air(rng, client.config, SOURCES, 2**13).x
    blocks = np.split(np.ascontiguousarray(through(mismatch(rng, len(x), delays), x)), 4)

    def ctl(name):
        config = saved(client.config, tmp_path)
        return run_command(monkeypatch, capsys, "ctl", config, "calibrate", name, "--timeout", 90)

    assert "out of step" in step(client, blocks)["reasons"][0]
    assert json.loads(ctl(path)[1])["calibration"] == str(path)
    status, _, errors = ctl("absent.json")
    assert status == 2 and "the old calibration stays" in errors
    weights = [step(client, blocks) for _ in range(3)][-1]
    assert weights["filters"]["stages"] == ["calibration"] and weights["state"] == "ok"
    assert client.gain_db(weights, -20) < -45
    assert ctl("none")[0] == 0 and "filters" not in step(client, blocks)


def test_a_filtered_run_is_recorded_and_repeats(start, rng, tmp_path, monkeypatch, capsys):
    keys = {"receivers": {"equalise": True}, "band": {"offset_hz": 1e5, "decimation": 2}}
    client = start(array=LINE, beamformer={"subbands": 4}, **keys)
    blocks = skewed_blocks(rng, client.config)[:8]
    with recording(client, tmp_path, "--blocks", len(blocks)) as recorder:
        live = np.array([step(client, blocks)["data"] for _ in blocks])
        assert recorder.wait(PATIENCE_S) == 0
    path, run = saved(client.config, tmp_path), tmp_path / "run"
    assert np.array_equal(np.fromfile(run / "weights.sigmf-data", complex), live.ravel())
    assert run_command(monkeypatch, capsys, "process", path, run, "--out", tmp_path / "out")[0] == 0
    again = np.load(tmp_path / "out" / "weights.npz")["weights"]
    np.testing.assert_allclose(again, live.reshape(-1, 4, 4), atol=1e-6)

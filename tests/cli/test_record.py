"""`record` beside a daemon, and its recording through `process` and `replay`."""

import contextlib
import json
import signal
import warnings

import numpy as np
import pytest
import sigmf
import zmq

from streamproc.messages.types import Acp, Event
from tests.daemon.harness import (
    BLOCK_NS,
    DESIGN,
    PATIENCE_S,
    in_process,
    in_thread,
    make_config,
    read,
    run_command,
    saved,
    until,
)
from tests.recordings.files import messages_of, outline


@contextlib.contextmanager
def recording(client, folder, *options, prelude=""):
    """`streamproc record` into `folder`/run, listening on entry."""
    path = saved(client.config, folder)
    with in_process("record", path, "--out", folder / "run", *options, prelude=prelude) as process:
        assert any("recording to" in line for line in process.stderr)
        yield process


def check_valid_sigmf(folder):
    for name in ("snapshots", "telemetry", "weights"):
        path = folder / f"{name}.sigmf-meta"
        with warnings.catch_warnings(action="error"):
            sigmf.validate.validate(json.loads(path.read_text()))
            assert len(sigmf.fromfile(path))


def eventful_run(client):
    """The weights of a run with everything in it that can change them."""
    shrunk, weights = [0.48, 0.97], []

    def step(count, acp=DESIGN, **numbers):
        weights.append(client.step(client.block(count, acp), **numbers)["data"])

    client.send_acp()
    client.send_acp(shrunk, t_ns=2 * BLOCK_NS)  # early
    step(256)
    step(31)
    step(700, shrunk)
    client.send_acp([0.49, 0.98], t_ns=BLOCK_NS)  # late
    step(100, shrunk, seq=6)  # after a gap
    step(100, shrunk, seq=4)  # out of order
    assert client.command("steer", look_deg=12.0, interferers_deg=[-20.0])["ok"]
    step(256, shrunk, seq=7)
    assert client.command("reload", table="builtin")["ok"]
    step(256, shrunk)
    client.send_acp([0.51, 1.01], t_ns=0)
    step(200, [0.51, 1.01], seq=0)  # the sender restarts
    for garbled in ([510.0, 1010.0], [0.5], [np.nan, 1.0]) * 2:
        client.send_acp(garbled)
    step(200, [0.51, 1.01])
    return np.array(weights)


@pytest.mark.parametrize("method", ["dl-smi", "shape-fit"])
def test_a_lockstep_run_replays_to_the_same_weights(tmp_path, monkeypatch, capsys, method):
    config, run = make_config(beamformer={"method": method}), tmp_path / "run"
    with in_thread(config) as client:
        client.command("steer", look_deg=9.0)  # before the recorder is there to see it
        with recording(client, tmp_path, "--blocks", 9) as recorder:
            live = eventful_run(client)
            assert recorder.wait(PATIENCE_S) == 0
            assert "9 blocks, 2 blocks missing, 4 telemetry" in recorder.stdout.read()
    check_valid_sigmf(run)
    assert np.array_equal(np.fromfile(run / "weights.sigmf-data", complex), live.ravel())

    arguments = ("process", saved(config, tmp_path), run, "--out", tmp_path / "out")
    assert run_command(monkeypatch, capsys, *arguments)[0] == 0
    assert np.array_equal(np.load(tmp_path / "out" / "weights.npz")["weights"], live)

    with in_thread(config) as client:
        tap = client.connect(zmq.SUB, "tap")
        assert read(tap)["name"] == "subscribed"
        arguments = ("replay", saved(client.config, tmp_path), run, "--flat-out")
        assert run_command(monkeypatch, capsys, *arguments)[0] == 0
        tapped = iter(lambda: read(tap), None)
        replayed = (message["data"] for message in tapped if message["topic"] == "weights")
        assert np.array_equal([next(replayed) for _ in live], live)


def test_a_killed_recorder_leaves_every_block_and_the_daemon_running(tmp_path):
    journal = tmp_path / "run" / "journal.jsonl"
    with in_thread(make_config()) as client, recording(client, tmp_path) as recorder:
        client.send_acp()
        blocks = [client.block() for _ in range(5)]
        for block in blocks:
            client.step(block)
        until(lambda: journal.read_text().count('"type":"weights"') == 5)
        recorder.kill()
        recorder.wait()
        assert [client.step()["seq"] for _ in range(300)][-1] == 304
    check_valid_sigmf(journal.parent)
    _, *kept = messages_of(journal.parent, client.config, block=None)
    assert np.array_equal([message.block for message in kept], blocks)


def test_running_out_of_room_keeps_the_blocks_that_fitted(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    with in_thread(make_config()) as client, recording(client, tmp_path, prelude=limit) as recorder:
        client.send_acp()
        for _ in range(3):
            client.step()
        assert recorder.wait(PATIENCE_S) == 2
        assert "run: File too large" in recorder.stderr.read()
    check_valid_sigmf(tmp_path / "run")
    kept = outline(messages_of(tmp_path / "run", client.config, block=None))
    assert kept == [Acp(0, DESIGN), (0, 0, 256), (1, BLOCK_NS, 256)]


@pytest.mark.parametrize("ending", ["signal", "daemon", "seconds"])
def test_joining_a_realtime_run_and_ending_cleanly(tmp_path, ending):
    options = ("--seconds", 0.2) if ending == "seconds" else ()
    with in_thread(make_config("realtime")) as client:
        client.send_acp([0.48, 0.97])
        client.step()
        client.command("steer", look_deg=12.0)
        with recording(client, tmp_path, *options) as recorder:
            assert client.step()["seq"] == 1
            if ending == "signal":
                recorder.send_signal(signal.SIGINT)
            elif ending == "daemon":
                client.daemon.stop()
            assert recorder.wait(PATIENCE_S) == 0
    aim = {"look_deg": 12.0, "look_elevation_deg": 0.0, "interferers_deg": None, "beam": None}
    assert outline(messages_of(tmp_path / "run", client.config, block=None)) == [
        Event("steer", aim),
        Acp(0, [0.48, 0.97]),
        (1, BLOCK_NS, 256),
    ]


def test_it_does_not_write_among_other_files(tmp_path, monkeypatch, capsys):
    arguments = ("record", saved(make_config(), tmp_path), "--out", tmp_path)
    status, _, errors = run_command(monkeypatch, capsys, *arguments)
    assert status == 2
    assert "not an empty directory" in errors

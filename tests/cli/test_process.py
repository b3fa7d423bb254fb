import json
import subprocess
import sys

import numpy as np
import pytest
import sigmf

from streamproc import Processor
from streamproc.messages.types import Acp, Event, Snapshots
from streamproc.recordings.run_writer import RunWriter
from streamproc.rig.launch import launch, on_free_ports
from tests import scenes
from tests.daemon.harness import make_config, run_command, saved, simulate
from tests.recordings.files import STATUS, write_sigmf

CONFIG, SHAPE = make_config(), [0.48, 0.97]
SAMPLES = simulate(CONFIG.array.build(), np.random.default_rng(0), 700, SHAPE)


@pytest.fixture
def process(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", SAMPLES)
    start = ("process", saved(CONFIG, tmp_path), "--out", "out")
    return lambda *arguments: run_command(monkeypatch, capsys, *start, *arguments)


def write_run(folder, *messages):
    folder.mkdir()
    with RunWriter(folder, STATUS) as writer:
        for message in messages:
            writer.write(message)


def test_it_writes_the_library_s_weights_and_their_beam(process, tmp_path):
    (tmp_path / "shape.csv").write_text("t (s),R1 (mm),R2 (mm)\n0,480,970\n")
    status, output, _ = process("a.npy", "--block", 300, "--telemetry", "shape.csv")
    assert status == 0
    assert "700 snapshots, 3 updates: 3 ok" in output
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {
        "beam.sigmf-meta", "beam.sigmf-data", "weights.npz"
    }  # fmt: skip

    processor, blocks = Processor(CONFIG), np.split(SAMPLES, [300, 600])
    processor.add_telemetry(0, SHAPE)
    expected = [processor.process(block).w for block in blocks]
    with np.load(out / "weights.npz") as table:
        assert np.array_equal(table["weights"], expected)
        assert table["sample_start"].tolist() == [0, 300, 600]
        assert table["t_ns"].tolist() == [0, 300_000, 600_000]
        assert table["acp"].tolist() == [SHAPE] * 3
        assert (table["state"].tolist(), table["format_version"]) == (["ok"] * 3, 1)
    sigmf.validate.validate(json.loads((out / "beam.sigmf-meta").read_text()))
    beam = np.concatenate([block @ w.conj() for block, w in zip(blocks, expected, strict=True)])
    assert np.allclose(sigmf.fromfile(out / "beam.sigmf-meta").read_samples(), beam, atol=1e-4)


def test_earlier_results_are_replaced_only_by_force(process, tmp_path):
    assert process("a.npy")[0] == 0
    status, _, errors = process("a.npy", "--block", 100)
    assert (status, len(np.load("out/weights.npz")["weights"])) == (2, 1)
    assert "already exists" in errors
    assert process("a.npy", "--block", 100, "--force")[0] == 0
    assert len(np.load("out/weights.npz")["weights"]) == 7


@pytest.mark.parametrize("given", ["out/beam.sigmf-meta", "out/beam", "out", "link.sigmf-meta"])
def test_force_never_replaces_what_is_read(process, tmp_path, given):
    (tmp_path / "out").mkdir()
    meta = write_sigmf(tmp_path / "out" / "beam", SAMPLES.astype("<c8"), channels=23)
    data = meta.with_suffix(".sigmf-data")
    (tmp_path / "link.sigmf-meta").write_text(meta.read_text())
    (tmp_path / "link.sigmf-data").symlink_to(data)
    status, _, errors = process(given, "--force")
    assert (status, data.read_bytes()) == (2, SAMPLES.astype("<c8").tobytes())
    assert "this command reads that file" in errors


def test_a_failure_midway_leaves_nothing(process, tmp_path):
    aim = {"look_deg": 999.0, "interferers_deg": None}
    write_run(tmp_path / "run", Snapshots(0, 0, SAMPLES), Event("steer", aim))
    status, _, errors = process("run")
    assert status == 2
    assert "look_deg" in errors
    assert not list((tmp_path / "out").iterdir())


def test_a_csv_replaces_recorded_telemetry_across_a_restart(process, tmp_path):
    block = Snapshots(0, 0, SAMPLES)
    write_run(tmp_path / "run", Acp(0, [0.5, 1.0]), block, Event("restart", {}), block)
    (tmp_path / "shape.csv").write_text("t,r1,r2\n0,0.48,0.97\n")
    assert process("run", "--telemetry", "shape.csv")[0] == 0
    assert np.load("out/weights.npz")["acp"].tolist() == [SHAPE] * 2


def test_a_table_that_is_not_here_is_reported(process, tmp_path, caplog):
    reload = Event("reload", {"table": str(tmp_path / "elsewhere.toml")})
    write_run(tmp_path / "run", reload, Snapshots(0, 0, SAMPLES))
    assert process("run")[0] == 0
    assert "the old one stays" in caplog.text


def test_a_new_process_gives_a_daemons_weights_to_the_last_bit(tmp_path, rng):
    config = on_free_ports(scenes.make_config(stream={"mode": "lockstep", "beam": False}))
    samples = scenes.make_scene().block(rng, 1024).astype(np.complex64)
    np.save(tmp_path / "x.npy", samples)
    with launch(config) as daemon, daemon.link() as link:
        output = link.listen()
        link.send_block(0, 0, samples)
        expected = link.receive(output, 30).w
        arguments = [daemon.config_path, tmp_path / "x.npy", "--out", tmp_path, "--block", "1024"]
        subprocess.run([sys.executable, "-m", "streamproc", "process", *arguments], check=True)
    assert np.array_equal(np.load(tmp_path / "weights.npz")["weights"], [expected])

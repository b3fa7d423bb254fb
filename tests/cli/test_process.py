import json
import re
import subprocess
import sys

import numpy as np
import pytest
import sigmf

from streamproc import Processor
from streamproc.messages.types import Acp, Event, Snapshots
from streamproc.recordings.runs.writer import RunWriter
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

    def run(*arguments, config=CONFIG, report=False):
        start = (
            "process",
            saved(config, tmp_path),
            "--out",
            "out",
            *["--no-report"] * (not report),
        )
        return run_command(monkeypatch, capsys, *start, *arguments)

    return run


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


def test_force_spares_the_coupling_table_s_files(process, tmp_path):
    (folder := tmp_path / "out").mkdir()
    np.savez(folder / "weights.npz", C=np.eye(23))
    (folder / "table.toml").write_text('[[state]]\nacp = [0.5, 1.0]\nfile = "weights.npz"\n')
    status, _, errors = process("a.npy", "--force", "--set", f"coupling.table={folder}")
    assert (status, "this command reads that file" in errors) == (2, True)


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
        arguments = [daemon.config_path, tmp_path / "x.npy", "--out", tmp_path, "--no-report"]
        subprocess.run([sys.executable, "-m", "streamproc", "process", *arguments], check=True)
    assert np.array_equal(np.load(tmp_path / "weights.npz")["weights"], [expected])


LINE = scenes.make_config(array=scenes.line(6), hints=None)
SCENE = scenes.make_scene([11, -35, 50], [10, 30, 20], scenes.line(6))


def test_it_prints_saves_and_reports_the_sources(process, tmp_path, rng):
    name = "<b>take 1.npy"
    np.save(name, SCENE.block(rng, 4096))
    status, output, _ = process(name, config=LINE, report=True)
    rows = re.findall(r"(\S+)° +(\S+) dB +(\w+) *(\d*)", output)
    assert (status, [row[2] for row in rows]) == (0, ["wanted", "interferer", "interferer"])
    figures = np.array([row[:2] for row in rows], dtype=float)
    assert np.allclose(figures, [[11, 10], [-35, 30], [50, 20]], atol=0.4)
    assert all(int(row[3]) > 38 for row in rows[1:])
    saved = np.load("out/weights.npz")
    before_db, after_db = map(float, re.search(r"SINR: (\S+) dB .* (\S+) dB in", output).groups())
    assert before_db == pytest.approx(10 * np.log10(10 / 1101), abs=0.3)
    true_db = 10 * np.log10(SCENE.best_sinr()) - SCENE.loss_db(saved["weights"][-1])
    assert after_db == pytest.approx(true_db, abs=0.5)
    assert np.allclose(np.sort(saved["angles_deg"]), [-35, 11, 50], atol=0.4)

    page = (tmp_path / "out" / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;take 1.npy" in page
    assert f"<td>{rows[1][0]}°</td>" in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 4


@pytest.mark.parametrize(
    ("method", "scale", "said"),
    [("smi", 1, "smi did not locate the sources"), ("shape-fit", 0, "No update could adapt")],
)
def test_with_no_sources_to_tell_of_it_says_why(process, rng, method, scale, said):
    np.save("b.npy", scale * SCENE.block(rng, 40))
    config = LINE.updated(beamformer={"method": method})
    status, output, _ = process("b.npy", config=config, report=True)
    assert (status, np.load("out/weights.npz")["angles_deg"].shape) == (0, (1, 0))
    assert said in output


def test_a_dead_channel_and_a_warning_reach_the_report(process, tmp_path, rng):
    samples = SCENE.block(rng, 2048) * [1, 1, 0, 1, 1, 1]
    path = write_sigmf(tmp_path / "b", samples.astype("<c8"), channels=6, sha512="0")
    _, output, errors = process(path, config=LINE, report=True)
    page = (tmp_path / "out" / "report.html").read_text()
    assert errors.startswith("warning: b.sigmf-data fails its checksum")
    assert "fails its checksum" in page
    (reason,) = np.load("out/weights.npz")["reasons"][-1]
    assert f"2 × {reason}" in output
    assert re.search(f"<tr><td>2</td>.*<td>0 %</td><td>{reason.removeprefix('channel 2: ')}<", page)


def test_the_beam_keeps_the_tuner_s_frequencies_and_the_recording_s_rate(process, tmp_path):
    tunings = {0: 5e9 - 250e3, 333: 5e9 + 50e3, 400: 5e9 + 50e3, 600: 5e9}
    captures = [{"sample_start": start, "frequency": hz} for start, hz in tunings.items()]
    process(
        write_sigmf(tmp_path / "b", SAMPLES, "cf32_le", 23, captures, sample_rate=3e6),
        "--block",
        300,
    )
    beam = sigmf.fromfile("out/beam.sigmf-meta")
    keys = ("core:sample_start", "core:global_index", "core:frequency")
    found = [[capture[key] for key in keys] for capture in beam.get_captures()]
    assert found == [[start, start, tunings[start]] for start in (0, 333, 600)]
    assert (len(beam), beam.get_global_field("core:sample_rate")) == (700, 3e6)


def test_each_further_beam_has_its_own_files(process, rng):
    np.save("b.npy", samples := SCENE.block(rng, 1024))
    config = LINE.updated(scene={"beams": [{"name": "aft", "look_deg": 50.0}]})
    assert "Beam aft, 1 update" in process("b.npy", config=config)[1]
    (w,) = np.load("out/weights-aft.npz")["weights"]
    assert np.abs(SCENE.responses @ w.conj()).argmax() == 2
    assert np.allclose(np.fromfile("out/beam-aft.sigmf-data", "<c8"), samples @ w.conj(), atol=1e-3)


def test_covariances_give_weights_and_a_report_but_no_beam(process, tmp_path, rng):
    blocks = [SCENE.block(rng, 1000) for _ in range(3)]
    np.savez("b.npz", covariance=[x.T @ x.conj() / 1000 for x in blocks], count=1000)
    process("a.npy")  # its beam must not be taken for theirs
    assert (
        "3000 snapshots, 3 updates: 3 ok"
        in process("b.npz", "--force", config=LINE, report=True)[1]
    )
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"weights.npz", "report.html"}
    assert SCENE.loss_db(np.load("out/weights.npz")["weights"][-1]) < 0.5


def test_one_channel_of_a_band_is_written_at_its_own_rate_and_centre(process, tmp_path, rng):
    tuner = [{"frequency": 5e9 - 2e5}]
    path = write_sigmf(tmp_path / "b", SCENE.block(rng, 4000).astype("<c8"), "cf32_le", 6, tuner)
    config = LINE.updated(band={"offset_hz": 1.9e5, "decimation": 8})
    assert process(path, "--block", 100, config=config)[0] == 0
    beam = sigmf.fromfile("out/beam.sigmf-meta")
    assert [capture["core:frequency"] for capture in beam.get_captures()] == [5e9 - 1e4]
    assert (len(beam), beam.get_global_field("core:sample_rate")) == (500, 125e3)


def test_an_attitude_log_is_interpolated_and_turns_the_answer_into_the_world(
    process, tmp_path, rng
):
    np.save("b.npy", SCENE.block(rng, 3000))
    (tmp_path / "pose.csv").write_text(
        "t (ms),roll (deg),pitch (deg),yaw (deg)\n0,0,0,90\n8,0,0,90.08\n"
    )
    config = LINE.updated(scene={"look_deg": 100.0})
    output = process("b.npy", "--attitude", "pose.csv", "--block", 1000, config=config)[1]
    assert np.allclose(np.load("out/weights.npz")["attitude_deg"][:, 2], [90, 90.01, 90.02])
    assert float(re.search(r"(\S+)°.* wanted", output)[1]) == pytest.approx(101, abs=0.3)


def test_a_method_that_names_no_wanted_source_still_has_it_told_from_the_rest(process, rng):
    np.save("b.npy", SCENE.block(rng, 2048))
    _, output, _ = process("b.npy", config=LINE.updated(beamformer={"method": "md-incm"}))
    roles = {round(float(deg)): role for deg, role in re.findall(r"(\S+)° +(\w+)", output)}
    assert roles == {11: "wanted", -35: "interferer", 50: "interferer"}

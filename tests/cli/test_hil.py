import contextlib
import json
import re
from xml.etree import ElementTree

import pytest

from streamproc import templates
from streamproc.rig import daemons
from streamproc.simulation import Simulation
from tests.daemon.harness import in_thread, make_config, run_command, saved
from tests.rig import scenes

# Nothing here may depend on how busy the machine is.
EXAMPLE = re.sub(r"latency_s.*", "", templates.SCENARIO.read_text())
LOCKSTEP = ("--set", "stream.mode=lockstep")


@pytest.fixture
def hil(tmp_path, monkeypatch, capsys):
    def run(config_path, text, *options):
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        paths = config_path, tmp_path / "scenario.toml", "--out", tmp_path / "out"
        return run_command(monkeypatch, capsys, "hil", *paths, "--flat-out", *options)

    return run


def failures(folder, tests=8):
    suite = ElementTree.parse(folder / "out/junit.xml").find("testsuite")
    failed = {case.get("name"): case.find("failure") for case in suite.iter("testcase")}
    failed = {name: found for name, found in failed.items() if found is not None}
    assert (suite.get("tests"), suite.get("failures")) == (str(tests), str(len(failed)))
    for name, found in failed.items():
        assert found.text == f"{name} failed: {found.get('message')}"
    return {name: found.get("message") for name, found in failed.items()}


def test_the_example_passes_with_the_default_method(tmp_path, hil):
    assert hil(templates.CONFIG, EXAMPLE, *LOCKSTEP)[0] == 0
    assert not failures(tmp_path)
    page = (tmp_path / "out/report.html").read_text()
    assert "<title>PASS" in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == 3 * ["data:image/png"]


def test_the_example_fails_with_smi(tmp_path, hil):
    shorter = EXAMPLE.replace("duration_s = 6.0", "duration_s = 1.0")
    assert hil(templates.CONFIG, shorter, *LOCKSTEP, "--set", "beamformer.method=smi")[0] == 1
    assert set(failures(tmp_path)) == {
        "SINR loss",
        "null depth",
        "settling time",
        "lost lock",
        "bad while ok",
    }


def test_faults_reach_a_running_daemon_and_users_text_stays_text(tmp_path, hil):
    nasty = json.dumps('<script>alert(1)</script> & "$\\x$" ]]> \x00\x1b\uffff 翼')
    text = f"""title = {nasty}
        {scenes.TEXT.replace('"jammer"', nasty)}
        [limits]
        sinr_loss_db = 6
        settling_s = 0.005
        lost_blocks = 2
        [[fault]]
        kind = "dropped-blocks"
        start_s = 0.005
        end_s = 0.008
        [[fault]]
        kind = "dead-channel"
        channel = 7
        start_s = 0.03
        [[fault]]
        kind = "late-telemetry"
        start_s = 0.01
        delay_s = 0.01
    """
    with in_thread(make_config(stream={"telemetry_timeout_s": 0.005})) as client:
        status, output, _ = hil(saved(client.config, tmp_path), text, "--running")
    assert status == 1
    assert failures(tmp_path) == {
        "lost blocks": "3 (should be at most 2); "
        "the scenario dropped 3, and the daemon counted 3 as lost"
    }
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "telemetry: stale" in page and "channel 7" in page
    assert "&lt;script&gt;" in page and "翼" in page
    assert "<script" not in page and "\x1b" not in page + output


def test_a_daemon_that_dies_fails_the_run_and_still_gets_a_report(tmp_path, hil, monkeypatch):
    started, launch, block = [], daemons.launch, Simulation.block

    @contextlib.contextmanager
    def watched_launch(config):
        with launch(config) as daemon:
            started.append(daemon.process)
            yield daemon

    def fatal_block(simulation, seq):
        if seq == 10:
            started[0].kill()
        return block(simulation, seq)

    monkeypatch.setattr(daemons, "launch", watched_launch)
    monkeypatch.setattr(Simulation, "block", fatal_block)
    text = scenes.TEXT + "[limits]\nsinr_loss_db = 30"
    assert hil(saved(make_config(), tmp_path), text)[0] == 1
    assert "the daemon ended" in failures(tmp_path)["run"]
    assert "<title>FAIL" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [((), "no [limits]"), (("--set", "scene.nonsense=1"), "unknown key"), (("--typo",), "--typo")],
)
def test_a_run_that_cannot_start_leaves_no_earlier_verdict(tmp_path, hil, options, cause):
    (tmp_path / "out").mkdir()
    for name in ("junit.xml", "report.html", "notes.txt"):
        (tmp_path / "out" / name).write_text("passed")
    assert hil(templates.CONFIG, scenes.TEXT, "--help")[0] == 0
    assert (tmp_path / "out/junit.xml").exists()
    status, _, error = hil(templates.CONFIG, scenes.TEXT, *options)
    assert (status, cause in error) == (2, True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes.txt"]

import json
from functools import partial

import pytest

from streamproc.rig.launch import on_free_ports
from tests.daemon.harness import in_thread, make_config, run_command, saved


@pytest.fixture
def ctl(tmp_path, monkeypatch, capsys):
    with in_thread(make_config()) as client:
        yield partial(run_command, monkeypatch, capsys, "ctl", saved(client.config, tmp_path))


def test_status_is_the_default_and_prints_json(ctl):
    status, output, _ = ctl()
    assert status == 0 and json.loads(output)["counters"]["blocks_processed"] == 0


@pytest.mark.parametrize(
    ("text", "angles"), [("-20,35", [-20, 35]), ("[-20, 35.5]", [-20, 35.5]), ("", [])]
)
def test_steer(ctl, text, angles):
    assert ctl("steer", "--look", "-12", "--interferers", text)[0] == 0
    scene = json.loads(ctl("status")[1])["scene"]
    assert (scene["look_deg"], scene["interferers_deg"]) == (-12, angles)


def test_reload(ctl):
    assert json.loads(ctl("reload", "builtin")[1])["table"] == "builtin"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["steer"], "--look"),
        (["status", "--look", "3"], "only steer"),
        (["steer", "12"], "takes no argument"),
        (["steer", "--interferers", "left"], "expected angles"),
        (["steer", "--look", "nan"], "look_deg"),
        (["reload", "absent.toml"], "the old table stays"),
    ],
)
def test_a_mistake_gets_one_line(ctl, arguments, cause):
    status, output, errors = ctl(*arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1) and cause in errors


def test_no_daemon(tmp_path, monkeypatch, capsys):
    path = saved(on_free_ports(make_config()), tmp_path)
    status, _, errors = run_command(monkeypatch, capsys, "ctl", path, "--timeout", 0.05)
    assert status == 2 and "is `streamproc run` running" in errors

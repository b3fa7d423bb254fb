import re
import threading

import numpy as np
import pytest

from streamproc.messages.results import Weights
from streamproc.messages.types import Event
from streamproc.rig.launch import on_free_ports
from streamproc.rig.player import Player
from streamproc.rig.recorder import record
from streamproc.transport.client import Link
from streamproc.transport.security import write_key_pair
from tests.daemon.harness import PATIENCE_S, in_thread, make_config, run_command, saved, until
from tests.rig import scenes


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    (tmp_path / "scenario.toml").write_text(scenes.TEXT)
    return lambda config, source="scenario.toml", *options: run_command(
        monkeypatch, capsys, "replay", saved(config, tmp_path), tmp_path / source, *options
    )


def test_a_scenario_is_scored_over_encrypted_sockets(tmp_path, replay):
    (tmp_path / "clients").mkdir()
    write_key_pair(tmp_path / "server.key", tmp_path / "server.key_secret")
    write_key_pair(tmp_path / "clients/rig.key", tmp_path / "rig.key_secret")
    security = {
        "server_key": tmp_path / "server.key",
        "allowed_clients": tmp_path / "clients",
        "client_key": tmp_path / "rig.key_secret",
    }
    with in_thread(make_config(security=security)) as client:
        status, output, _ = replay(client.config)
    simulation = scenes.simulate(client.config)
    weights = scenes.offline(client.config, simulation.messages())
    expected_db = np.median([simulation.truth(w.seq).sinr_db(w.w) for w in weights])
    assert status == 0
    assert "blocks processed 40, lost 0; messages rejected 0" in output
    assert re.search(r"Output SINR, dB +(\S+)", output)[1] == f"{expected_db:.1f}"


def test_a_recorded_lockstep_run_replays_to_the_same_weights(tmp_path, replay):
    config, shown = make_config(), []
    messages = list(scenes.simulate(config).messages())
    messages.insert(len(messages) // 2, Event("steer", {"look_deg": 14.0}))
    with in_thread(config) as client, Link(client.config) as link:
        arguments = client.config, tmp_path / "run", lambda: False, np.inf, scenes.BLOCKS
        recorder = threading.Thread(target=record, args=arguments, daemon=True)
        recorder.start()
        until(lambda: client.daemon._downstream.is_tapped(b"snapshots"))
        Player(link).play(messages)
        recorder.join(PATIENCE_S)
    with in_thread(config) as client, Link(client.config) as link:
        tap = link.tap()
        assert replay(client.config, "run", "--flat-out")[0] == 0
        while len(shown) < scenes.BLOCKS:
            if isinstance(message := link.receive(tap, PATIENCE_S), Weights):
                shown.append(message.w)
            assert message is not None
    np.testing.assert_array_equal(shown, [w.w for w in scenes.offline(config, messages)])


def test_a_plain_recording_takes_its_block_length_from_the_option(tmp_path, replay):
    with in_thread(make_config("realtime")) as client:
        np.save(tmp_path / "samples.npy", client.block(1000))
        status, output, _ = replay(client.config, "samples.npy", "--block", "300")
        assert client.counters()["snapshots_processed"] == 1000
    assert (status, output[:13]) == (0, "Sent 4 blocks")


def test_recording_options_are_refused_for_a_scenario(replay):
    status, _, error = replay(make_config(), "scenario.toml", "--block", "300")
    assert status == 2
    assert "are for recordings" in error


def test_no_daemon_is_one_line(replay, monkeypatch):
    monkeypatch.setattr("streamproc.rig.daemons._PROMPT_S", 0.1)
    status, _, error = replay(on_free_ports(make_config()))
    assert (status, error.count("\n")) == (2, 1)
    assert "is `streamproc run` running" in error

import os
import threading

import numpy as np
import pytest
import zmq
from msgpack import packb, unpackb

from streamproc.tables.builtin import builtin_index
from tests.daemon.harness import LOOK_DEG, PATIENCE_S, until


def test_status_before_and_after_a_block(client):
    before = client.command("status")
    assert before["ok"] and before["mode"] == client.config.stream.mode
    assert (before["channels"], before["weights"], before["idle_s"]) == (23, None, None)
    assert not any(before["counters"].values())
    client.step(seq=4)
    after = client.command("status")
    assert after["weights"]["seq"] == 4 and after["idle_s"] is not None


def test_steer_applies_to_the_next_block(client):
    client.step()
    assert client.command("steer", look_deg=40)["look_deg"] == 40
    assert client.gain_db(client.step(), 40.0) == pytest.approx(0, abs=1e-6)
    reply = client.command("steer", interferers_deg=[-20, 5.5])
    assert (reply["look_deg"], reply["interferers_deg"]) == (40, [-20, 5.5])
    assert client.command("status")["scene"]["interferers_deg"] == [-20, 5.5]


def test_a_bad_command_names_its_fault_and_changes_nothing(start):
    client = start()
    for name, arguments, cause in [
        ("stop", {}, "not status"),
        ("steer", {}, "needs look_deg"),
        ("steer", {"look_deg": True}, "not a number"),
        ("steer", {"look_deg": np.nan}, "look_deg"),
        ("steer", {"look_deg": 1e9}, "look_deg"),
        ("steer", {"look_deg": 20, "interferers_deg": 3}, "not a list"),
        ("steer", {"look_deg": 20, "interferers_deg": [0] * 65}, "interferers_deg"),
        ("reload", {"table": 5}, "not a path"),
    ]:
        reply = client.command(name, **arguments)
        assert reply["ok"] is False and cause in reply["error"]
    assert client.command("status")["scene"]["look_deg"] == LOOK_DEG


def test_reload_changes_the_table_and_a_bad_one_leaves_the_old(client, tmp_path):
    assert client.step()["mcm"] is None
    source = builtin_index(client.geometry).with_name("r1_500mm_r2_1000mm.s23p")
    (tmp_path / "mine.s23p").write_bytes(source.read_bytes())
    index = tmp_path / "table.toml"
    index.write_text('[[state]]\nacp = [0.5, 1.0]\nfile = "mine.s23p"\n')
    assert client.command("reload", table=str(index))["table"] == str(index)
    entry = client.step()["mcm"]
    assert "mine" in entry

    (tmp_path / "mine.s23p").write_bytes(source.read_bytes()[:2000])
    os.mkfifo(tmp_path / "pipe")
    for table in (None, str(tmp_path / "absent"), str(tmp_path / "pipe"), "a\0b"):
        reply = client.command("reload", table=table)
        assert reply["ok"] is False and "the old table stays" in reply["error"]
        assert client.step()["mcm"] == entry
    assert client.command("reload", table="none")["ok"]
    assert client.step()["mcm"] is None


def test_the_stream_goes_on_while_a_table_is_read(client, monkeypatch):
    pipeline, began, may_end = client.daemon.pipeline, threading.Event(), threading.Event()
    read_table = pipeline.read_table

    def read_slowly(table):
        began.set()
        may_end.wait(PATIENCE_S)
        return read_table(table)

    monkeypatch.setattr(pipeline, "read_table", read_slowly)
    asker = client.connect(zmq.REQ, "control")
    asker.send(packb({"cmd": "reload"}))
    assert began.wait(PATIENCE_S)
    assert client.step()["state"] == "ok"
    assert "still being read" in client.command("reload")["error"]
    may_end.set()
    assert unpackb(asker.recv())["ok"]


def test_an_asker_that_never_reads_its_replies_holds_up_nobody(start):
    client = start()
    client.step()
    deaf = client.connect(zmq.DEALER, "control", rcvhwm=1, rcvbuf=4096)
    for _ in range(600):
        deaf.send_multipart([b"", packb({"cmd": "inspect"})])
    deaf.send_multipart([b"", packb({"cmd": "steer", "look_deg": 1})])
    until(lambda: client.command("status")["scene"]["look_deg"] == 1)
    assert client.step()["seq"] == 1

"""Links that come back after ZeroMQ has given them up."""

import logging
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from streamproc.config import load_config
from streamproc.rig.launch import on_free_ports
from streamproc.transport import watching
from streamproc.transport.client import Link, NoAnswerError
from streamproc.transport.security import write_key_pair
from tests.daemon.harness import LINE, PATIENCE_S, in_thread, make_config, saved, until


@pytest.fixture(autouse=True)
def _redial_soon(monkeypatch):
    monkeypatch.setattr(watching, "REDIAL_S", 0.05)


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


def sends_until_taken(sink, client):
    def is_taken():
        if sink.poll(20, zmq.POLLOUT):
            sink.send(client.block(16), zmq.DONTWAIT)
        return client.command("status")["counters"]["blocks_processed"]

    return until(is_taken)


def test_gnu_radio_is_heard_after_a_run_with_the_wrong_sink(start, context, caplog):
    wrong = context.socket(zmq.PUB)
    wrong.bind(address := on_free_ports(make_config()).stream.tap)
    client = start("realtime", array=LINE, gnuradio={"sink": address, "block_snapshots": 16})
    until(lambda: "is not a PUSH sink" in caplog.text)
    context.destroy(linger=0)
    with zmq.Context() as later, later.socket(zmq.PUSH) as sink:
        sink.linger = 0
        sink.bind(address)
        assert sends_until_taken(sink, client)
    assert caplog.text.count("redialling") == 1


def test_gnu_radio_is_heard_after_an_oversized_message(start, context, caplog):
    sink = context.socket(zmq.PUSH)
    sink.bind("tcp://127.0.0.1:*")
    keys = {"sink": sink.last_endpoint.decode(), "block_snapshots": 16}
    client = start("realtime", array=LINE, gnuradio=keys, stream={"max_message_bytes": 4096})
    sink.send(np.zeros(1024, "c8"))
    until(lambda: "over stream.max_message_bytes, 4096" in caplog.text)
    assert sends_until_taken(sink, client)


def test_a_refused_client_says_so_and_gets_in_once_it_is_listed(tmp_path, caplog):
    (tmp_path / "clients").mkdir()
    for name in ("server", "friend", "newcomer"):
        write_key_pair(tmp_path / f"{name}.key", tmp_path / f"{name}.key_secret")
    shutil.copy(tmp_path / "friend.key", tmp_path / "clients")
    keys = {"server_key": tmp_path / "server.key", "allowed_clients": tmp_path / "clients"}
    config = on_free_ports(make_config(security=keys | {"client_key": tmp_path / "newcomer.key"}))
    with Link(config) as link, ThreadPoolExecutor() as pool:
        with in_thread(config):
            with pytest.raises(NoAnswerError, match="refused our key"):
                link.command("status", timeout_s=1)
            caplog.clear()
            status = pool.submit(link.command, "status", PATIENCE_S)
            until(lambda: "refused our key" in caplog.text)
        shutil.copy(tmp_path / "newcomer.key", tmp_path / "clients")
        with in_thread(config):
            assert status.result()["ok"]


def test_a_sender_that_leaves_is_not_suspected(start, caplog):
    caplog.set_level(logging.INFO, "streamproc")
    client = start()
    client.step()
    with Link(client.config) as link:
        link.send_acp(0, [0.5, 1.0])
        assert link.listen().tcp_keepalive == 1
    client.counters(sender_disconnects=1)
    assert [line for line in caplog.messages if "sender" in line] == ["a sender left"]
    client.connect(zmq.PUB, "snapshots")
    until(lambda: "turned away" in caplog.text)


def test_an_ipc_path_is_relative_to_the_config(tmp_path):
    overrides = ["stream.control=ipc://run/control", "stream.tap=ipc://@tap"]
    stream = load_config(saved(make_config(), tmp_path), overrides).stream
    assert (stream.control, stream.tap) == (f"ipc://{tmp_path}/run/control", "ipc://@tap")

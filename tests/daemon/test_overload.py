"""Readers that stall or vanish, and solvers that are slow or fail."""

import threading
from concurrent.futures import Future

import numpy as np
import pytest
import zmq

from streamproc.daemon.downstream import MAX_BACKLOG
from streamproc.methods.classical import DiagonalLoading
from tests.daemon.harness import LINE, PATIENCE_S, block_frames, read, until

SMALL_QUEUES = {"array": LINE, "stream": {"queue_messages": 2}}
NO_ROOM = {"rcvhwm": 1, "rcvbuf": 65536}
LONG = 32768


def subscribe(client, **options):
    """A realtime reader that the daemon is known to serve."""
    reader = client.listen(**options)
    assert read(reader)["topic"] == "weights"
    return reader


def send_until(client, condition):
    """Send long blocks, one at a time, until the status meets `condition`."""
    block = client.block(LONG)

    def is_met():
        client.send(block)
        client.counters(blocks_processed=client.seq)
        return condition(client.command("status"))

    until(is_met)


def test_a_stalled_realtime_reader_stalls_nothing_and_its_losses_are_counted_exactly(start):
    client = start("realtime", **SMALL_QUEUES)
    client.send()
    client.counters(weights_sent=1)
    reader = subscribe(client, **NO_ROOM)
    send_until(client, lambda status: status["counters"]["messages_skipped"] >= 40)
    until(lambda: client.command("status")["weights"]["seq"] == client.seq - 1)
    counters = client.counters()
    assert 1 <= counters["reader_stalls"] < counters["messages_skipped"]

    offered = counters["weights_sent"] - 1 + counters["beams_sent"]
    for _ in range(offered - counters["messages_skipped"]):
        read(reader)
    client.send()
    beam = read(reader)
    assert (beam["seq"], beam["serial"]) == (client.seq - 1, counters["beams_sent"] + 1)


def test_a_stalled_realtime_reader_costs_the_others_nothing(start):
    client = start("realtime", **SMALL_QUEUES)
    client.send()
    client.counters(weights_sent=1)
    subscribe(client, **NO_ROOM)
    healthy, serials = subscribe(client), []

    def after_reading_the_beam(status):
        while (message := read(healthy))["topic"] != "beam":
            pass
        serials.append(message["serial"])
        return status["counters"]["reader_stalls"]

    send_until(client, after_reading_the_beam)
    for _ in range(5):
        send_until(client, after_reading_the_beam)
    assert serials == list(range(1, client.seq))


def test_no_beam_is_formed_once_its_reader_has_vanished(start):
    client = start("realtime", **SMALL_QUEUES)
    client.send()
    client.counters(weights_sent=1)
    reader = subscribe(client, **NO_ROOM)
    send_until(client, lambda status: status["counters"]["reader_stalls"])
    reader.close()
    until(lambda: client.command("status")["subscribed"] == [])
    beams = client.counters()["beams_sent"]
    client.send()
    assert client.counters(blocks_processed=client.seq)["beams_sent"] == beams
    assert subscribe(client)


def test_a_stalled_realtime_tap_stalls_nothing(start):
    client = start("realtime", **SMALL_QUEUES)
    read(client.connect(zmq.SUB, "tap", **NO_ROOM))
    send_until(client, lambda status: status["counters"]["messages_skipped"] >= 5)
    assert client.step()["state"] == "ok"


@pytest.mark.parametrize("stalled", ["no reader", "output", "tap"])
def test_lockstep_pushes_back_on_the_sender_and_drops_nothing(start, stalled):
    client = start(**SMALL_QUEUES)
    output = (
        None if stalled == "no reader" else client.listen(**NO_ROOM if stalled == "output" else {})
    )
    if stalled == "tap":
        read(tap := client.connect(zmq.SUB, "tap", **NO_ROOM))
    sender, block, sent = client.connect(zmq.PUSH, "snapshots", sndhwm=1), client.block(LONG), []

    def is_pushed_back():
        if sender.poll(100, zmq.POLLOUT):
            sender.send_multipart(block_frames(block, len(sent)))
            sent.append(len(sent))
            return False
        return client.command("status")["waiting_for_reader"]

    until(is_pushed_back)
    assert client.counters()["blocks_processed"] < len(sent)
    if stalled == "tap":
        assert [read(tap)["seq"] for _ in 2 * sent] == sorted(2 * sent)
    output = output or client.listen()
    assert [read(output)["seq"] for _ in 2 * sent] == sorted(2 * sent)
    assert client.counters()["messages_skipped"] == 0


def test_commands_cannot_grow_the_backlog_of_a_stalled_lockstep_tap(start):
    client = start(**SMALL_QUEUES)
    client.listen()
    read(client.connect(zmq.SUB, "tap", **NO_ROOM))
    send_until(client, lambda status: status["waiting_for_reader"])

    def is_skipping():
        for _ in range(MAX_BACKLOG // 8):
            client.command("steer", look_deg=10.0)
        return client.counters()["messages_skipped"]

    assert until(is_skipping) <= MAX_BACKLOG // 8


def test_a_lockstep_reader_can_be_replaced(start):
    client = start(stream={"beam": False})
    client.step()
    client.output.close()

    def is_waiting():
        client.send()
        client.counters(blocks_processed=client.seq)
        return client.command("status")["waiting_for_reader"]

    until(is_waiting)
    assert read(client.listen())["seq"] == client.seq - 1


def test_a_slow_solver_stalls_nothing_and_then_takes_the_newest_block(start, monkeypatch):
    began, may_end, solve = threading.Event(), threading.Event(), DiagonalLoading.solve

    def solve_slowly(*arguments):
        began.set()
        may_end.wait(PATIENCE_S)
        return solve(*arguments)

    monkeypatch.setattr(DiagonalLoading, "solve", solve_slowly)
    client = start("realtime", **SMALL_QUEUES)
    reader = client.listen()
    client.send()
    assert began.wait(PATIENCE_S)

    def is_skipping():
        client.send()
        return client.counters(blocks_processed=client.seq)["beams_skipped"] >= 20

    until(is_skipping)
    assert client.counters()["weights_sent"] == 0
    may_end.set()
    last = client.seq - 1
    assert [(message["topic"], message["seq"]) for message in map(read, [reader] * 4)] == [
        ("weights", 0), ("beam", last - 1), ("beam", last), ("weights", last),
    ]  # fmt: skip


def test_a_failing_solver_leaves_the_last_good_weights(client, monkeypatch):
    good = client.step()
    with monkeypatch.context() as patch:
        patch.setattr(DiagonalLoading, "solve", lambda *_: 1 / 0)
        held = client.step()
    assert (held["state"], held["reasons"]) == ("held", ["solver: failed"])
    np.testing.assert_array_equal(held["data"], good["data"])
    assert client.step()["state"] == "ok"
    assert client.counters()["solver_failures"] == 1


def test_a_crash_outside_the_solvers_guard_ends_the_daemon(client, monkeypatch):
    monkeypatch.setattr(client.daemon.pipeline, "solve", lambda: 1 / 0)
    client.send()
    error = client.end.exception(PATIENCE_S)
    assert isinstance(error.__cause__ or error, ZeroDivisionError)
    client.end = Future()
    client.end.set_result(None)

"""What each mode promises on a healthy stream."""

import numpy as np
import pytest
import zmq

from streamproc import Processor
from tests.daemon.harness import (
    BLOCK_NS,
    INTERFERER_DEG,
    LINE,
    LOOK_DEG,
    PATIENCE_S,
    acp_frames,
    read,
)


def test_weights_have_the_documented_fields_and_null_the_interferer(client):
    client.send_acp([0.5, 1.0], t_ns=0)
    weights = client.step(client.block(2048), seq=7, t_ns=123)
    expected = {
        "v": 1, "seq": 7, "t_ns": 123, "shape": [23], "dtype": "cf64", "method": "dl-smi",
        "state": "ok", "reasons": [], "acp": [0.5, 1.0], "mcm": None,
    }  # fmt: skip
    assert {key: weights[key] for key in expected} == expected
    assert client.gain_db(weights, LOOK_DEG) == pytest.approx(0, abs=1e-6)
    assert client.gain_db(weights, INTERFERER_DEG) < -50


def test_lockstep_gives_each_block_the_librarys_weights_and_then_its_beam(start):
    client = start()
    processor, reader = Processor(client.config), client.listen()
    blocks = [client.block(count) for count in (256, 1, 77, 1000)]
    for block in blocks:
        client.send(block)
    for seq, block in enumerate(blocks):
        weights, beam = read(reader), read(reader)
        assert (weights["topic"], weights["seq"]) == ("weights", seq)
        assert (beam["topic"], beam["seq"], beam["weights_seq"]) == ("beam", seq, seq)
        assert (beam["t_ns"], beam["shape"]) == (seq * BLOCK_NS, [len(block)])
        np.testing.assert_allclose(weights["data"], processor.process(block, seq * BLOCK_NS).w)
        np.testing.assert_allclose(beam["data"], block @ weights["data"].conj(), atol=1e-4)
    counters = client.counters()
    assert counters["weights_sent"] == counters["beams_sent"] == 4
    assert counters["snapshots_processed"] == 1334


def test_every_sample_type_gives_the_same_weights(start):
    client = start(beamformer={"memory_snapshots": 0})
    block = np.round(100 * client.block())
    pairs = block.view(np.float32).reshape(256, 23, 2).astype("<i2")
    reference = client.step(block.astype("<c16"))["data"]
    for same in (block, pairs):
        np.testing.assert_allclose(client.step(same)["data"], reference, atol=1e-4)


def test_the_beam_can_be_switched_off(start):
    client = start(stream={"beam": False})
    reader = client.listen()
    client.send(), client.send()
    assert [read(reader)["topic"], read(reader)["topic"]] == ["weights", "weights"]


def test_realtime_greets_each_new_subscriber_with_the_weights_in_force(start):
    client = start("realtime")
    weights = client.step()
    for topic in (b"weights", b"weights", b"w", b""):
        greeting = read(client.listen(topic))
        assert greeting["serial"] == weights["serial"] == 1
        np.testing.assert_array_equal(greeting["data"], weights["data"])


def test_realtime_forms_a_beam_only_for_a_listener_and_names_its_weights(start):
    client = start("realtime")
    client.output = client.listen(b"weights")
    weights = client.step()
    assert client.counters()["beams_sent"] == 0
    reader = client.listen()
    read(reader)
    client.send(block := client.block())
    beam = read(reader)
    assert (beam["topic"], beam["seq"], beam["weights_seq"]) == ("beam", 1, 0)
    np.testing.assert_allclose(beam["data"], block @ weights["data"].conj(), atol=1e-4)


def test_telemetry_is_taken_on_its_own_socket_too(client):
    client.connect(zmq.PUSH, "telemetry").send_multipart(acp_frames([0.51, 1.01]))
    client.counters(telemetry_accepted=1)
    assert client.step()["acp"] == [0.51, 1.01]


def test_a_fixed_array_needs_no_telemetry(start):
    client = start(array=LINE)
    client.step()
    weights = client.step(t_ns=10**12)
    assert (weights["state"], weights["acp"], weights["shape"]) == ("ok", [], [4])


def test_the_tap_copies_what_is_accepted_in_order(client):
    tap = client.connect(zmq.SUB, "tap")
    assert read(tap)["name"] == "subscribed"
    client.input.send(b"rubbish")
    client.send_acp()
    weights = client.step(block := client.block())
    client.command("steer", look_deg=3)
    copies = [read(tap) for _ in range(4)]
    assert [copy["topic"] for copy in copies] == ["acp", "snapshots", "weights", "event"]
    np.testing.assert_array_equal(copies[1]["data"], block.ravel())
    np.testing.assert_array_equal(copies[2]["data"], weights["data"])
    assert copies[3]["details"]["look_deg"] == 3


def test_a_stop_drains_what_has_arrived(client, monkeypatch):
    monkeypatch.setattr("streamproc.daemon.loop._DRAIN_S", PATIENCE_S)
    monkeypatch.setattr("streamproc.daemon.loop._LAST_SOLVE_S", PATIENCE_S)
    monkeypatch.setattr("streamproc.daemon.loop._QUIET_MS", 500)
    client.step()
    admit = client.daemon.pipeline.ingest.admit

    def stop_and_admit(*arguments):
        client.daemon.stop()
        return admit(*arguments)

    monkeypatch.setattr(client.daemon.pipeline.ingest, "admit", stop_and_admit)
    for _ in range(10):
        client.send()
    client.end.result(PATIENCE_S)
    assert client.weights(seq=10)["state"] == "ok"
    assert client.daemon.status()["counters"]["blocks_processed"] == 11

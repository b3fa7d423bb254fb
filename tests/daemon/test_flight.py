"""Attitude, further beams and covariances, through the sockets."""

import msgpack
import numpy as np
import pytest
import zmq

from tests.daemon.harness import INTERFERER_DEG, LOOK_DEG, read, until

BEAMS = {"beams": [{"name": "other", "look_deg": INTERFERER_DEG}]}


def send_attitude(client, **angles):
    header = {"v": 1, "t_ns": 0, "roll_deg": 0, "pitch_deg": 0, "yaw_deg": 0} | angles
    client.input.send_multipart([b"attitude", msgpack.packb(header)])


def send_covariance(client, matrix, **keys):
    header = {"v": 1, "seq": 0, "t_ns": 0, "shape": matrix.shape, "dtype": "cf64", "count": 256}
    client.input.send_multipart([b"covariance", msgpack.packb(header | keys), matrix.astype("c16")])


def test_the_attitude_in_force_is_published_and_bad_ones_are_counted(start):
    client = start("lockstep")
    assert client.step()["attitude_deg"] is None
    send_attitude(client, roll_deg=5, pitch_deg=-3.5, yaw_deg=270)
    for bad in (float("nan"), "north", None, True):
        send_attitude(client, yaw_deg=bad)
    assert client.step()["attitude_deg"] == pytest.approx([5, -3.5, -90])
    counters = client.counters()
    assert (counters["telemetry_accepted"], counters["rejected_telemetry"]) == (1, 4)


def test_a_covariance_counts_as_a_block_and_has_no_beam(client):
    client.output, block = client.listen(), client.block()
    until(lambda: client.command("status")["subscribed"])
    matrix = block.T @ block.conj() / len(block)
    send_covariance(client, np.triu(matrix))
    send_covariance(client, matrix, count=None)
    send_covariance(client, matrix)
    weights = client.weights(0)
    assert client.gain_db(weights, INTERFERER_DEG) < client.gain_db(weights, LOOK_DEG) - 25
    counters = client.counters(blocks_processed=1)
    expected = {"rejected_block": 2, "snapshots_processed": 256, "beams_sent": 0}
    assert {name: counters[name] for name in expected} == expected


def test_further_beams_follow_the_main_one_and_are_steered_by_name(start):
    client = start("lockstep", scene=BEAMS)
    output, block = client.listen(), client.block()
    client.send(block)
    main, other, *beams = messages = [read(output) for _ in range(4)]
    assert [m["topic"] for m in messages] == ["weights", "weights/other", "beam", "beam/other"]
    assert client.gain_db(main, INTERFERER_DEG) < -25 < -1 < client.gain_db(other, INTERFERER_DEG)
    for weights, beam in zip((main, other), beams, strict=True):
        assert beam["data"] == pytest.approx(block @ weights["data"].conj(), rel=1e-3, abs=1e-3)

    assert client.command("steer", beam="other", look_deg=50)["look_deg"] == 50
    status = client.command("status")
    assert (status["scene"]["look_deg"], status["scene"]["beams"][0]["look_deg"]) == (LOOK_DEG, 50)
    assert status["beams"]["other"]["seq"] == 0
    assert "further beams are: other" in client.command("steer", beam="x", look_deg=1)["error"]


def test_a_reader_may_take_one_further_beam_alone(start):
    client = start("realtime", scene=BEAMS)
    reader = client.connect(zmq.SUB, "output", b"beam/other")
    assert until(lambda: client.command("status")["subscribed"]) == ["beam/other"]
    client.send()
    assert read(reader)["topic"] == "beam/other"

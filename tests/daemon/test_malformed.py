"""Messages that break the protocol, through real sockets."""

import logging

import msgpack
import numpy as np
import zmq

from streamproc.cli.logs import RateLimited
from tests.daemon.harness import INTERFERER_DEG, acp_frames, block_frames, until

BLOCK = np.ones((4, 23), "<c8")
GOOD = block_frames(BLOCK)


def nested(depth):
    return [nested(depth - 1)] if depth else 0


MALFORMED = {
    "frames": [[b""], [b"weights", *GOOD[1:]], GOOD[:1], GOOD[:2], [*GOOD, b""], [b"acp"]],
    "header": [
        [b"snapshots", b"\xc1", b""],
        [b"snapshots", b"", b""],
        [b"snapshots", GOOD[1] + b"\0", GOOD[2]],
        [b"snapshots", msgpack.packb([1, 2]), b""],
        [b"snapshots", b"\xdd\xff\xff\xff\xff", b""],  # claims four billion items
        [b"snapshots", b"\x91" * 10000, b""],
        block_frames(BLOCK, extra=nested(8)),
        block_frames(BLOCK, extra="x" * 16384),
        block_frames(BLOCK, extra=[0] * 1025),
        *(block_frames(BLOCK, seq=seq) for seq in (-1, 1.0, True, None, "0", 2**63)),
        acp_frames([0.5, 1.0], t_ns=0.5),
    ],
    "version": [block_frames(BLOCK, v=v) for v in (2, None, True, "1")],
    "block": [
        *(
            block_frames(BLOCK, shape=shape)
            for shape in ([3, 23], [2**40, 23], [0, 23], [-4, -23], [23, 4], [92], [4.0, 23], None)
        ),
        *(block_frames(BLOCK, dtype=dtype) for dtype in ("f8", "cf64", None, ["cf32"])),
        block_frames(BLOCK[:, :22]),
    ],
    "telemetry": [
        acp_frames(values)
        for values in ([500, 1000], [0.5, np.nan], [0.5], [], None, ["0.5", "1"], [[0.5, 1.0]])
    ],
}


def test_each_is_rejected_under_its_cause_and_the_stream_goes_on(client):
    client.step()
    for cause, messages in MALFORMED.items():
        for count, frames in enumerate(messages, 1):
            received = client.counters()["messages_received"]
            client.input.send_multipart(frames)
            counters = client.counters(messages_received=received + 1)
            assert counters[f"rejected_{cause}"] == count, frames
    client.send_acp()
    weights = client.step()
    assert weights["state"] == "ok" and client.gain_db(weights, INTERFERER_DEG) < -40
    counters = client.counters()
    assert (counters["blocks_processed"], counters["blocks_lost"]) == (2, 0)


def test_unknown_keys_within_the_limits_are_ignored(client):
    client.input.send_multipart(
        block_frames(client.block(), deep=nested(7), long=[0] * 1024, wide="x" * 15000)
    )
    assert client.weights()["state"] == "ok"


def test_a_block_on_the_telemetry_socket_is_rejected(client):
    client.connect(zmq.PUSH, "telemetry").send_multipart(GOOD)
    assert client.counters(messages_received=1)["rejected_frames"] == 1


def test_an_oversized_message_is_never_taken_in_and_its_sender_recovers(start):
    client = start(stream={"max_message_bytes": 50_000})
    client.step()
    client.send(client.block(512))
    assert client.counters(sender_disconnects=1)["messages_received"] == 1

    def is_taken():
        client.send()  # what was on its way when the sender was cut off is lost
        return client.output.poll(100) and client.counters()["blocks_processed"] > 1

    until(is_taken)
    client.step()
    counters = client.counters()
    assert counters["blocks_processed"] + counters["blocks_lost"] == client.seq


def test_oversized_telemetry_is_counted_too(client):
    client.connect(zmq.PUSH, "telemetry").send(bytes(2**20 + 1))
    assert client.counters(sender_disconnects=1)["messages_received"] == 0


def test_a_flood_logs_a_few_lines_and_hides_no_other_cause(start, monkeypatch, caplog):
    logger = logging.getLogger("streamproc")
    monkeypatch.setattr(logger, "handlers", [RateLimited(caplog.handler, period_s=3600)])
    monkeypatch.setattr(logger, "propagate", False)
    client = start()
    for _ in range(500):
        client.input.send(b"\x1b[2J\nforged")
    client.send_acp([500.0, 1000.0])
    client.counters(messages_rejected=501)
    assert len(caplog.messages) == 6
    assert all(line.isprintable() for line in caplog.messages)
    assert "millimetres" in caplog.messages[-1]

"""Seeded property tests of everything that reads outside bytes."""

import contextlib
import tracemalloc

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from streamproc.messages.limits import MalformedError
from streamproc.messages.types import Snapshots
from streamproc.transport import wire
from tests.daemon.harness import LINE, acp_frames, block_frames, read

quick = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

BLOCK = np.ones((2, 4), "<c8")
EXTENSIONS = st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=4))
SCALARS = st.one_of(
    st.none(), st.booleans(), st.integers(-(2**63), 2**64 - 1), st.integers(-2, 5), st.floats(),
    st.text(max_size=6), st.binary(max_size=6), EXTENSIONS,
)  # fmt: skip
VALUES = st.one_of(
    SCALARS, st.lists(SCALARS, max_size=3), st.dictionaries(SCALARS, st.lists(SCALARS), max_size=2)
)


def changes(*keys):
    return st.dictionaries(st.sampled_from(keys), VALUES, max_size=2)


@st.composite
def corrupted(draw, frames):
    """`frames` with a stretch of the header replaced by other bytes."""
    header = bytearray(frames[1])
    at = draw(st.integers(0, len(header)))
    header[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=5))
    return [frames[0], bytes(header), *frames[2:]]


MESSAGES = st.one_of(
    st.lists(st.binary(max_size=20), min_size=1, max_size=4),
    changes("v", "seq", "t_ns", "shape", "dtype", "x").map(lambda c: block_frames(BLOCK, **c)),
    changes("v", "t_ns", "values").map(lambda c: acp_frames(**{"values": [0.5, 1.0]} | c)),
    corrupted(block_frames(BLOCK)),
    corrupted(acp_frames([0.5, 1.0])),
)


@settings(quick, max_examples=400)
@given(MESSAGES)
def test_the_decoder_gives_a_sound_message_or_its_own_error(frames):
    with contextlib.suppress(MalformedError):
        message = wire.decode_input(frames, channels=4)
        assert type(message.t_ns) is int
        if isinstance(message, Snapshots):
            assert message.seq >= 0 and message.block.shape[1] == 4
            assert message.block.tobytes() == frames[2]
        else:
            assert all(type(value) in (int, float) for value in message.values)


@pytest.mark.parametrize("claim", [b"\xdd", b"\xdf", b"\xdb", b"\xc6", b"\xc9"])
def test_nothing_is_allocated_for_what_a_header_only_claims(claim):
    claimed_bytes = 2**30
    tracemalloc.start()
    with pytest.raises(MalformedError):
        wire.decode_input([b"acp", claim + claimed_bytes.to_bytes(4)], channels=4)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < claimed_bytes / 100


def test_the_daemon_accounts_for_any_message(start):
    client = start("realtime", array=LINE)
    sent = []

    @quick
    @given(MESSAGES)
    def send(frames):
        client.input.send_multipart(frames)
        sent.append(frames)

    send()
    counters = client.counters(messages_received=len(sent))
    assert counters["messages_received"] == len(sent)
    assert counters["blocks_processed"] and counters["messages_rejected"]


def test_any_samples_at_any_time_give_finite_output(start):
    client = start(array=LINE)
    reader = client.listen()
    blocks = arrays(st.sampled_from(["<c8", "<c16"]), st.tuples(st.integers(1, 40), st.just(4)))

    @quick
    @given(blocks, st.integers(-(2**63), 2**63 - 1))
    def check(block, t_ns):
        client.send(block, t_ns=t_ns)
        weights, beam = read(reader), read(reader)
        assert np.isfinite(weights["data"]).all() and np.isfinite(beam["data"]).all()

    check()


def test_the_control_socket_answers_any_request(start):
    client = start(array=LINE)
    commands = st.sampled_from(["status", "inspect", "steer", "steer"]) | VALUES
    requests = st.builds(
        lambda name, keys: msgpack.packb({"cmd": name} | keys),
        commands,
        changes("look_deg", "interferers_deg", "x"),
    )
    # Tables that are not text only: a made-up path could name a real file.
    tables = VALUES.filter(lambda table: not isinstance(table, str))
    reloads = tables.map(lambda table: msgpack.packb({"cmd": "reload", "table": table}))

    @settings(quick, max_examples=250)
    @given(st.lists(requests | reloads | st.binary(max_size=20), min_size=1, max_size=2))
    def check(frames):
        client.control.send_multipart(frames)
        reply = msgpack.unpackb(client.control.recv())
        assert reply["ok"] is True or reply["error"]

    check()
    dealer = client.connect(zmq.DEALER, "control")
    for frames in ([b""], [b"", b""], [b"a", b"b", b"c"]):
        dealer.send_multipart(frames)
        assert msgpack.unpackb(dealer.recv_multipart()[-1])["ok"] is False
    assert client.step()["state"] == "ok"

"""GNU Radio's stream, built here by hand. test_gnuradio_real.py uses the real thing."""

import contextlib
import itertools
import struct

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc import InputError, Processor
from streamproc.messages.limits import MalformedError
from streamproc.radios.gnuradio.stream import PAUSE_NS, RadioStream
from tests.daemon.harness import DESIGN, INTERFERER_DEG, LINE, make_config, simulate

SAMPLES = np.arange(4000, dtype="<f4").view("<c8").reshape(-1, 4)
NOW_NS = 1_700_000_000 * 10**9


class Clock:
    t_ns = NOW_NS

    def __call__(self):
        return self.t_ns


def radio(clock=None, /, **keys):
    config = make_config(array=LINE, gnuradio={"block_snapshots": 100, "pass_tags": True} | keys)
    return RadioStream(config, 4, clock or Clock())


def tag(offset, key, value):
    return struct.pack("<Q", offset) + struct.pack(">BH", 2, len(key)) + key + value + b"\x01"


def rx_time(offset, whole, fraction):
    return tag(offset, b"rx_time", struct.pack(">BIBQBd", 12, 2, 11, whole, 4, fraction))


def tagged(offset, samples, *tags):
    return [struct.pack("<HBQQ", 0x5FF0, 1, offset, len(tags)) + b"".join(tags) + samples.tobytes()]


def outline(blocks):
    return [(seq, t_ns, len(block)) for seq, t_ns, block in blocks]


@pytest.mark.parametrize("pass_tags", [False, True])
def test_blocks_do_not_depend_on_where_messages_were_cut(pass_tags):
    stream, blocks = radio(pass_tags=pass_tags, clock="samples"), []
    for start, end in itertools.pairwise([0, 1, 2, 99, 100, 431, 500]):
        piece, note = SAMPLES[start:end], tag(start, b"note", b"\x07\x00\x06")
        blocks += stream.decode(tagged(start, piece, note) if pass_tags else [piece.tobytes()])
    assert outline(blocks) == [(seq, seq * 100_000, 100) for seq in range(5)]
    assert np.array_equal(np.concatenate([block for *_, block in blocks]), SAMPLES)
    assert all(block.flags.aligned and block.flags.c_contiguous for *_, block in blocks)


def test_a_drop_ends_the_block_and_shows_in_seq(caplog):
    stream = radio(clock="samples")
    blocks = stream.decode(tagged(5000, SAMPLES[:130])) + stream.decode(tagged(5380, SAMPLES[:100]))
    assert outline(blocks) == [(0, 5_000_000, 100), (1, 5_100_000, 30), (5, 5_380_000, 100)]
    assert "250 snapshots were lost" in caplog.text


def test_a_new_run_starts_seq_again_and_forgets_rx_time():
    stream = radio()
    stream.decode(tagged(0, SAMPLES[:230], rx_time(0, 7, 0.0)))
    blocks = stream.decode(tagged(0, SAMPLES[:100]))
    assert outline(blocks) == [(2, 7_000_200_000, 30), (0, NOW_NS, 100)]


def test_rx_time_sets_the_clock_and_shows_an_overflow(caplog):
    stream = radio()
    tags = [rx_time(0, 7, 0.5)] * 4 + [rx_time(50, 7, 0.500051), rx_time(220, 7, 0.500621)]
    blocks = stream.decode(tagged(0, SAMPLES[:320], *tags))
    assert outline(blocks) == [
        (0, 7_500_000_000, 100),
        (1, 7_500_101_000, 100),
        (2, 7_500_201_000, 20),
        (7, 7_500_621_000, 100),
    ]
    assert "400 snapshots were lost in the radio" in caplog.text


@pytest.mark.parametrize(("clock", "t_ns"), [("host", NOW_NS - 100_000), ("samples", 0)])
def test_a_chosen_clock_ignores_rx_time(clock, t_ns):
    blocks = radio(clock=clock).decode(tagged(0, SAMPLES[:100], rx_time(0, 7, 0.5)))
    assert outline(blocks) == [(0, t_ns, 100)]


def test_the_host_clock_counts_back_from_arrival_but_never_runs_backwards():
    clock = Clock()
    stream, blocks = radio(clock, pass_tags=False), []
    for wait_ns, count in [(0, 200), (1000, 300), (10**6, 100)]:
        clock.t_ns += wait_ns
        blocks += stream.decode([SAMPLES[:count].tobytes()])
    assert [t_ns - NOW_NS for _, t_ns, _ in blocks] == [-200_000, -100_000, 0, 0, 0, 901_000]


def test_a_short_block_waits_for_a_pause():
    clock = Clock()
    stream = radio(clock)
    assert stream.decode(tagged(0, SAMPLES[:30])) + stream.flush(only_if_paused=True) == []
    clock.t_ns += PAUSE_NS
    assert outline(stream.flush(only_if_paused=True)) == [(0, NOW_NS - 30_000, 30)]


@pytest.mark.parametrize(
    ("keys", "frames", "cause"),
    [
        ({}, [SAMPLES.tobytes()], "Pass Tags off; set gnuradio.pass_tags = false"),
        ({"pass_tags": False}, tagged(0, SAMPLES), "Pass Tags on; set gnuradio.pass_tags = true"),
        ({}, tagged(0, SAMPLES[:1, :3]), "vectors of 3 at most.* Vector Length 4"),
        ({}, tagged(0, SAMPLES.real[:1, :3]), "not complex"),
        ({}, tagged(0, SAMPLES[:0]), "without samples"),
        ({}, [b"rx", *tagged(0, SAMPLES)], "key is 'rx', but gnuradio.key is ''"),
        ({"pattern": "pub", "key": "rx1"}, [b"rx10", *tagged(0, SAMPLES)], "key is 'rx10'"),
        ({}, [b"snapshots", b"", b""], "1 or 2 frames"),
    ],
)
def test_a_mismatch_is_named(keys, frames, cause):
    with pytest.raises(MalformedError, match=cause):
        radio(**keys).decode(frames)


@pytest.mark.parametrize("length", [1, 2, 8])
def test_offsets_expose_a_vector_length_that_happens_to_fit(length):
    stream, step = radio(), 64 // length
    for number in range(3):
        stream.decode(tagged(number * step, SAMPLES[:16]))
    with pytest.raises(MalformedError, match=f"Vector Length is {length};"):
        stream.decode(tagged(3 * step, SAMPLES[:16]))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"key": "rx"}, "only a PUB sink"),
        ({"sink": "tcp://*:5560"}, "needs a host and a port"),
        ({"sink": "ipc://a", "beam": "ipc://a"}, "different addresses"),
    ],
)
def test_a_config_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        radio(**keys)


@st.composite
def damaged_messages(draw):
    offset = draw(st.sampled_from([0, 40, 80, 2**63, 2**64 - 50]))
    times = st.tuples(st.integers(0, 45), st.integers(0, 2**34), st.floats())
    tags = [rx_time(offset + row, *time) for row, *time in draw(st.lists(times, max_size=3))]
    data = bytearray(tagged(offset, SAMPLES[:40], *tags)[0])
    for place, byte in draw(
        st.lists(st.tuples(st.integers(0, 99), st.integers(0, 255)), max_size=2)
    ):
        data[place] = byte
    return [bytes(data[: draw(st.none() | st.integers(0, 200))])]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(damaged_messages(), max_size=6), st.sampled_from(["auto", "samples"]))
def test_any_stream_gives_valid_blocks_or_is_malformed(messages, clock):
    stream, blocks = radio(clock=clock, block_snapshots=32), []
    for frames in messages:
        with contextlib.suppress(MalformedError):
            blocks += stream.decode(frames)
    for seq, t_ns, block in blocks + stream.flush(only_if_paused=False):
        assert 0 <= seq < 2**63
        assert 0 <= t_ns < 2**63
        assert block.shape[1] == 4
        assert 1 <= len(block) <= 32


@pytest.fixture
def sink():
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = 0
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def test_tiny_messages_give_the_weights_of_whole_blocks_with_their_telemetry(sink, start):
    keys = {"sink": sink.last_endpoint.decode(), "clock": "samples", "block_snapshots": 256}
    client = start(gnuradio=keys, beamformer={"memory_snapshots": 0})
    shapes, processor = [DESIGN, [0.48, 0.97]], Processor(client.config)
    blocks = [simulate(client.geometry, np.random.default_rng(1), 256, acp) for acp in shapes]
    for number, acp in enumerate(shapes):
        client.send_acp(acp, number * 256_000)
        processor.add_telemetry(number * 256_000, acp)
    client.counters(telemetry_accepted=2)
    for snapshot in np.concatenate(blocks):
        sink.send(snapshot)
    received = [client.weights(seq) for seq in (0, 1)]
    assert [weights["acp"] for weights in received] == shapes
    for block, weights in zip(blocks, received, strict=True):
        assert np.array_equal(weights["data"], processor.process(block).w)
    assert client.gain_db(received[0], INTERFERER_DEG) < -40


def test_the_daemon_accounts_for_drops_restarts_and_the_last_snapshots(sink, start):
    keys = {"sink": sink.last_endpoint.decode(), "pass_tags": True, "block_snapshots": 100}
    client = start("realtime", array=LINE, gnuradio=keys)
    samples = client.block(200)
    for frames in (tagged(0, samples), tagged(500, samples), [b"?"], tagged(0, samples[:130])):
        sink.send_multipart(frames)
    counters = client.counters(snapshots_processed=530)
    names = ("blocks_processed", "blocks_lost", "sender_restarts", "messages_rejected")
    assert [counters[name] for name in names] == [6, 3, 1, 1]

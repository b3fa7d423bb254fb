"""The files of radios and autopilots, as stand-ins write them."""

import contextlib
import struct

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.messages.types import Acp, Attitude, Event
from streamproc.recordings.logs.autopilot import read_tlog_rows
from streamproc.recordings.radio_files import read_captures, read_iqf
from streamproc.recordings.request import Request
from tests.daemon.harness import make_config
from tests.radios import standins
from tests.radios.standins import START_S, damaged, four_channels, heimdall_frame

START_NS = START_S * 10**9


@pytest.fixture
def read(tmp_path):
    def reading(reader, *files):
        paths = [tmp_path / f"file_{index}" for index in range(len(files))]
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        with contextlib.ExitStack() as stack:
            source = reader(paths, Request(four_channels(), stack, 4))
            return source, list(source.messages(1000))

    return reading


def samples(rng, count):
    return rng.standard_normal((count, 8), np.float32).view("c8")


def test_only_fit_frames_are_read_and_every_gap_shows(read, rng, caplog):
    x = samples(rng, 2000)
    frames = [
        heimdall_frame(x[:0], 0, kind=1),
        heimdall_frame(x, 1, overdriven=0b1010) + bytes(5000),
        heimdall_frame(x, 2, late_ms=1),
        heimdall_frame(x, 4),
        heimdall_frame(x, 5, kind=3, noise=1) + heimdall_frame(x, 6, calibrated=0),
        heimdall_frame(x, 7, aligned=0) + heimdall_frame(x, 8, centre=10**9),
        heimdall_frame(x, 9),
        heimdall_frame(x, 10)[:-1],
    ]
    source, blocks = read(read_iqf, *frames[::-1])
    assert np.array_equal(np.concatenate([block.block for block in blocks]), np.tile(x, (4, 1)))
    assert all(block.block.flags.c_contiguous for block in blocks)
    assert [block.seq for block in blocks] == [0, 1, 2, 3, 6, 7, 16, 17]
    assert all(t_ns == START_NS + (seq + 2) * 10**6 for seq, t_ns, _ in blocks)
    assert (source.snapshots, source.span_ns) == (8000, (blocks[0].t_ns, START_NS + 20 * 10**6))
    assert source.tunings == [(blocks[0].t_ns, 5e9)]
    for said in ("frames lost: 1", "channel 1, 3", "unsynchronised: 2", "1000 MHz", "cut short"):
        assert said in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sync": 1}, "not a Heimdall frame"),
        ({"sync": int.from_bytes(b"MCHQ", "little")}, "Suite V2"),
        ({"snapshots": 2**31}, "over the limit"),
        ({"snapshots": 101}, "cut short"),
        ({"channels": 2}, "has 2 channels, but the config's array has 4"),
        ({"rate": 2_400_000}, "array.sample_rate_hz is 1000000"),
        ({"centre": 433 * 10**6}, "tuned to 433 MHz"),
        ({"bits": 8}, "8 bits"),
        ({"kind": 3}, "no data frame that is synchronised"),
    ],
)
def test_a_frame_that_cannot_be_used_says_why(read, rng, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(read_iqf, heimdall_frame(samples(rng, 100), 0, **changes))


def ipv6(datagram, most):
    for packet in standins.ipv4(datagram, most):
        place = int.from_bytes(packet[6:8])
        fragment = struct.pack(">BxHI", 17, (place & 0x1FFF) << 3 | place >> 13, 7)
        yield struct.pack(">IHBB32x", 6 << 28, len(packet) - 12, 44, 64) + fragment + packet[20:]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"most": 128, "order": ">"},
        {"most": 128, "ip": ipv6, "link": (0, b"\x1e\0\0\0")},
        {"link": (1, bytes(12) + b"\x81\0\0\5\x08\0")},
        {"link": (113, bytes(14) + b"\x08\0")},
        {"link": (276, b"\x08\0" + bytes(18))},
        None,
    ],
)
def test_every_kind_of_capture_gives_the_same_samples(read, rng, keys):
    pairs = standins.random_pairs(rng, 2500)
    datagrams = [b"other traffic", *standins.difi_streams(pairs), *standins.contexts()]
    data = standins.pcapng(datagrams) if keys is None else standins.pcap(datagrams, **keys)
    source, blocks = read(read_captures, data + b"cut")
    assert np.array_equal(np.concatenate([block.block for block in blocks]), pairs)
    assert (source.snapshots, source.span_ns) == (2500, (START_NS, START_NS + 2_500_000))


def test_captures_are_merged_and_a_clock_that_goes_back_is_a_restart(read, rng):
    pairs = standins.random_pairs(rng, 4000)
    packets = standins.difi_streams(pairs, first=10**7) + standins.difi_streams(pairs)
    halves = [standins.pcap(standins.contexts() + packets[half::2]) for half in (0, 1)]
    _, messages = read(read_captures, *halves)
    assert messages.pop(4) == Event("restart", {})
    assert np.array_equal(np.concatenate([m.block for m in messages]), np.r_[pairs, pairs])


def test_a_capture_that_cannot_be_used_says_why(read, rng):
    packets = standins.difi_streams(standins.random_pairs(rng, 1000))
    for data, cause in (
        (b"text", "not a pcap"),
        (standins.pcap([b"other"]), "no DIFI data"),
        (standins.pcap(packets), "no context packet"),
        (standins.pcap(packets[::2]), r"streams are \[10, 12\], but the config's array has 4"),
        (standins.pcap(packets, link=(127, b"")), "link type is 127"),
    ):
        with pytest.raises(InputError, match=cause):
            read(read_captures, data)


def test_any_damage_is_read_or_refused(read, rng):
    packets = standins.contexts() + standins.difi_streams(standins.random_pairs(rng, 20), 4)
    frames = b"".join(heimdall_frame(samples(rng, 8), number) for number in range(2))
    originals = [(read_iqf, frames, 110), (read_captures, standins.pcap(packets, 32), None)]
    originals += [(read_captures, standins.pcapng(packets), reach) for reach in (120, None)]
    refused = 0
    for reader, data, reach in originals * 50:
        try:
            source, messages = read(reader, damaged(rng, data, reach))
        except InputError:
            refused += 1
            continue
        blocks = [message for message in messages if not isinstance(message, Event)]
        assert sum(len(block.block) for block in blocks) == source.snapshots > 0
        assert all(0 <= seq < 2**63 and abs(t_ns) < 2**63 for seq, t_ns, _ in blocks)
    assert 10 < refused < 190


def test_an_autopilots_log_is_laid_on_the_recordings_clock(tmp_path, caplog):
    frames = [standins.attitude(1000, (0, 0, 0))]
    frames += [standins.named_value(1000, f"ACP{n % 2}", v) for n, v in enumerate([0.5, 1, 500, 1])]
    path, config = tmp_path / "flight.tlog", make_config()
    path.write_bytes(standins.tlog(*((2, frame) for frame in frames)))
    span_ns = START_NS, START_NS + 10**10
    assert read_tlog_rows(path, Acp, config, span_ns) == [Acp(START_NS + 2 * 10**9, [0.5, 1])]
    assert "shapes impossible: 1" in caplog.text
    assert read_tlog_rows(path, Attitude, config, (0, 10**9)) == [Attitude(0, 0, 0, 0)]
    with pytest.raises(InputError, match=r"flight\.tlog: .* same flight"):
        read_tlog_rows(path, Attitude, config, (START_NS + 10**11, START_NS + 10**12))
    with pytest.raises(InputError, match="no set of named values"):
        read_tlog_rows(path, Acp, config.updated(mavlink={"acp_names": ["a", "b"]}), span_ns)

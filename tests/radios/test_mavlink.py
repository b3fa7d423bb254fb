"""MAVLink from a stand-in."""

import io
import struct
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from streamproc.errors import InputError
from streamproc.messages.types import Acp
from streamproc.radios.clocks import RemoteClock
from streamproc.radios.mavlink import MavlinkStream
from streamproc.radios.tally import Tally
from streamproc.radios.tlog import read_tlog
from tests.daemon.harness import make_config
from tests.radios.standins import START_S, attitude, damaged, mavlink_frame, named_value, tlog

ANGLES = (30.0, -15.0, 100.0)
HEARTBEAT = mavlink_frame(0, 50, bytes(8) + b"\3")


def receive(*datagrams, **keys):
    stream = MavlinkStream(make_config(mavlink=keys), tally := Tally())
    return [message for data in datagrams for _, message in stream.receive(data)], tally.counts


def read(data):
    return read_tlog(io.BytesIO(data), MavlinkStream(make_config(), tally := Tally()), tally)


def test_frames_of_either_version_come_in_any_datagrams():
    data = attitude(1, ANGLES, version=1) + HEARTBEAT + attitude(2, ANGLES, seq=5)
    for datagrams in ([data], [data[:20], data[20:70], data[70:]], [b"\xfd\xff", data]):
        messages, _ = receive(*datagrams)
        np.testing.assert_allclose(messages, [(10**6, *ANGLES), (2 * 10**6, *ANGLES)], rtol=1e-6)
    messages, counts = receive(b"junk" + data, data[:-1] + b"\0")
    assert len(messages) == 3 and counts["packets malformed"] == 2 and counts["messages lost"] == 4


@pytest.mark.parametrize("angles", [ANGLES, (-170, 80, -120), (10, 90, 40), (10, -90, 40)])
def test_a_quaternion_gives_the_same_rotation(angles):
    turn = Rotation.from_euler("ZYX", angles[::-1], degrees=True)
    x, y, z, w = turn.as_quat()
    (message,), _ = receive(mavlink_frame(31, 246, struct.pack("<I4f12x", 5, w, x, y, z)))
    assert (
        turn.inv() * Rotation.from_euler("ZYX", message[:0:-1], degrees=True)
    ).magnitude() < 1e-3


@pytest.mark.parametrize(
    ("names", "keys"),
    [(("ACP0", "ACP1"), {}), (("acp1", "acp2"), {}), (("R_IN", "r"), {"acp_names": ["r_in", "R"]})],
)
def test_a_shape_is_sent_once_all_its_values_are_new(names, keys):
    sent = [
        (1, names[0], 0.25),
        (2, "other", 9),
        (3, names[0], 0.5),
        (4, names[1], 1),
        (5, names[1], 2),
    ]
    assert receive(*(named_value(*each) for each in sent), **keys)[0] == [Acp(4 * 10**6, [0.5, 1])]


def test_only_one_vehicles_autopilot_is_believed():
    sent = [
        attitude(1, ANGLES, system=7),
        attitude(2, ANGLES),
        attitude(3, (np.nan, 0, 0), system=7),
    ]
    sent += [attitude(4, ANGLES, system=7, component=154)]
    assert [message.t_ns for message in receive(*sent)[0]] == [10**6]
    assert [message.t_ns for message in receive(*sent, system=1)[0]] == [2 * 10**6]


def test_without_pymavlink_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink.dialects.v20", None)
    with pytest.raises(InputError, match=r"streamproc\[mavlink\]"):
        receive()


def test_a_log_is_spaced_by_boot_time_through_damage_and_a_reboot():
    data = tlog((0.3, attitude(5000, ANGLES)), (0.3, HEARTBEAT), (0.3, attitude(5300, ANGLES)))
    data += b"\0\1\2torn" + tlog((9.0, attitude(100, ANGLES)), (9.5, attitude(200, ANGLES)))
    assert [m.t_ns - START_S * 10**9 for m in read(data[:-1])] == [0, 300_000_000, 9 * 10**9]


def test_a_log_whose_sender_leaves_the_time_at_0_goes_by_arrival():
    stamped = [(0, attitude(5000, ANGLES)), (3, attitude(0, ANGLES)), (4, attitude(0, ANGLES))]
    messages = read(tlog(*stamped, (9, attitude(11_000, ANGLES))))
    assert [message.t_ns / 10**9 - START_S for message in messages] == [0, 3, 4, 6]


def test_a_log_with_gps_time_goes_by_it():
    gps = mavlink_frame(2, 137, struct.pack("<QI", (START_S + 60) * 10**6, 6000))
    messages = read(tlog((0, attitude(5000, ANGLES)), (1, gps)))
    assert [message.t_ns for message in messages] == [(START_S + 59) * 10**9]


def test_damage_gives_only_valid_messages_and_spares_the_next(rng):
    frames = [
        attitude(1, ANGLES),
        named_value(1, "ACP0", 1),
        HEARTBEAT,
        attitude(1, ANGLES, version=1),
    ]
    bad = [damaged(rng, frames[index % 4]) for index in range(1000)]
    bad += [mavlink_frame(*kind, rng.bytes(48)) for kind in [(30, 39), (31, 246), (251, 170)] * 50]
    messages, _ = receive(*(data for each in bad for data in (each, attitude(77, ANGLES))))
    assert sum(message.t_ns == 77 * 10**6 for message in messages) == len(bad)
    logged = read(b"".join(damaged(rng, tlog((1, each))) for each in bad))
    assert all(np.isfinite(message).all() for message in messages + logged)
    assert all(abs(message.t_ns) < 2**63 for message in logged)


def test_a_remote_clock_is_read_from_its_promptest_messages(rng):
    clock, second = RemoteClock(10), 10**9
    for their in range(0, 600 * second, second // 10):
        true_offset = 5 * second + their // 10_000  # a slow crystal
        offset = clock.observe(their, their + true_offset + int(rng.exponential(5e7)))
    assert abs(offset - true_offset) < 3e6
    assert clock.observe(0, 700 * second) == 700 * second

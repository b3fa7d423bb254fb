"""Stand-ins for radios and an autopilot, which share no code with the readers."""

import struct

import numpy as np

from tests.daemon.harness import LINE, make_config

START_S, RATE_HZ, CARRIER_HZ = 1_800_000_000, 10**6, 5 * 10**9


def four_channels(**sections):
    return make_config(array=LINE, **sections)


def heimdall_frame(samples, number, late_ms=0, **changes):
    """Frames are taken to be as long as this one. `samples` are (snapshots, channels)."""
    snapshots, channels = samples.shape
    fields = {
        "sync": (0, "I", 0x2BF7B95A),
        "kind": (4, "I", 0),
        "channels": (28, "I", channels),
        "centre": (40, "Q", CARRIER_HZ),
        "rate": (56, "Q", RATE_HZ),
        "snapshots": (64, "I", snapshots),
        "ended": (72, "Q", 1000 * START_S + (number + 1) * snapshots // 1000 + late_ms),
        "number": (84, "I", number),
        "bits": (100, "I", 32),
        "overdriven": (104, "I", 0),
        "aligned": (236, "I", 1),
        "calibrated": (240, "I", 1),
        "noise": (248, "I", 0),
    }
    header = bytearray(1024)
    for name, (offset, code, value) in fields.items():
        struct.pack_into(f"<{code}", header, offset, changes.get(name, value))
    return bytes(header) + samples.T.astype("<c8").tobytes()


def pack_bits(pairs, bits):
    """The payload for (samples, 2) integers, and its bits of padding."""
    planes = (pairs.reshape(-1, 1).astype(int) >> np.arange(bits - 1, -1, -1) & 1).ravel()
    padding = -len(planes) % 32
    return np.packbits(np.r_[planes, np.zeros(padding, int)]).tobytes(), padding


def difi_packet(kind, stream, sample, body, padding=0, clock=(3, 2), rate_hz=RATE_HZ):
    seconds, fraction = divmod(round(sample * (10**12 // rate_hz)), 10**12)
    if clock[1] == 1:
        fraction = fraction * rate_hz // 10**12
    first = kind << 28 | 1 << 27 | clock[0] << 22 | clock[1] << 20 | 7 + len(body) // 4
    identity = (padding << 27 | 0x6A621E, int(kind == 4))
    return struct.pack(">5IQ", first, stream, *identity, START_S + seconds, fraction) + body


def difi_data(stream, sample, pairs, bits=12, **keys):
    return difi_packet(1, stream, sample, *pack_bits(pairs, bits), **keys)


def difi_context(stream, bits=12, centre_hz=CARRIER_HZ, rate_hz=RATE_HZ, state=0):
    layout = 0xA0000000 | (bits - 1) << 6 | bits - 1
    fields = (0xFBB98000, 75, 0, 0, centre_hz << 20, 0, 0, 0, rate_hz << 20, 0, 0, state, layout, 0)
    return difi_packet(4, stream, 0, struct.pack(">II4qIIqqIIII", *fields))


def random_pairs(rng, snapshots, channels=4, bits=12):
    return rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (snapshots, channels, 2), np.int16)


def difi_streams(pairs, length=100, bits=12, first=0, jitter=lambda: 0, **keys):
    """Data packets in order of time, for the streams 10, 11 and so on."""
    return [
        difi_data(10 + m, first + row + jitter(), pairs[row : row + length, m], bits, **keys)
        for row in range(0, len(pairs), length)
        for m in range(pairs.shape[1])
    ]


def contexts(channels=4, **keys):
    return [difi_context(10 + channel, **keys) for channel in range(channels)]


def ipv4(datagram, most=1480):
    """The IP packets that carry a datagram."""
    whole = struct.pack(">4H", 4991, 4991, 8 + len(datagram), 0) + datagram
    for start in range(0, len(whole), most):
        piece, more = whole[start : start + most], start + most < len(whole)
        fields = (0x45, 20 + len(piece), 7, more << 13 | start // 8, 64, 17, 2130706433, 2130706433)
        yield struct.pack(">BxHHHBB2xII", *fields) + piece


def pcap(datagrams, most=1480, link=(1, bytes(12) + b"\x08\x00"), order="<", ip=ipv4):
    frames = [link[1] + packet for datagram in datagrams for packet in ip(datagram, most)]
    head = struct.pack(f"{order}IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link[0])
    return head + b"".join(
        struct.pack(f"{order}4I", 0, index, len(frame), len(frame)) + frame
        for index, frame in enumerate(frames)
    )


def pcapng(datagrams):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHIHHB", 101, 0, 0, 9, 1, 9)), block(5, bytes(12))]
    for index, (packet,) in enumerate(map(ipv4, datagrams)):
        blocks.append(block(6, struct.pack("<5I", 0, 0, index, len(packet), len(packet)) + packet))
    return b"".join(blocks)


def mavlink_frame(kind, seed, payload, seq=0, system=1, component=1, version=2):
    if version == 1:
        body = struct.pack("5B", len(payload), seq, system, component, kind) + payload
    else:
        payload = payload.rstrip(b"\0") or b"\0"
        body = struct.pack("<6BHx", len(payload), 0, 0, seq, system, component, kind) + payload
    crc = 0xFFFF
    for byte in body + bytes([seed]):
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return bytes([0xFF - version]) + body + struct.pack("<H", crc)


def attitude(boot_ms, degrees, **keys):
    return mavlink_frame(30, 39, struct.pack("<I3f12x", boot_ms, *np.radians(degrees)), **keys)


def named_value(boot_ms, name, value, **keys):
    return mavlink_frame(251, 170, struct.pack("<If10s", boot_ms, value, name.encode()), **keys)


def tlog(*stamped):
    """From pairs of seconds since `START_S`, and frames."""
    return b"".join(struct.pack(">Q", round((START_S + s) * 1e6)) + frame for s, frame in stamped)


def damaged(rng, data, reach=None):
    """With a few of its first bytes changed, and now and then cut short."""
    data = bytearray(data)
    for place in rng.integers(min(reach or len(data), len(data)), size=rng.integers(1, 4)):
        data[place] = rng.choice([0, 255, rng.integers(256), data[place] ^ 1 << rng.integers(8)])
    return bytes(data[: rng.integers(len(data))] if rng.random() < 0.2 else data)

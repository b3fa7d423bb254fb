"""Messages, version 1, to and from ZeroMQ frames. docs/protocol.md describes them."""

from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from streamproc.arraytypes import Block, Complex
from streamproc.errors import InputError
from streamproc.messages.covariances import as_covariance
from streamproc.messages.descriptions import describe_weights, weights_from
from streamproc.messages.limits import MAX_SNAPSHOTS, MalformedError
from streamproc.messages.results import Weights
from streamproc.messages.samples import describe_samples, view_samples
from streamproc.messages.types import (
    Acp,
    Attitude,
    Beam,
    Covariance,
    Event,
    Frames,
    Message,
    Snapshots,
)
from streamproc.transport.packing import is_number_list, pack, unpack_map

VERSION = 1
TOPICS = (b"snapshots", b"covariance", b"acp", b"attitude", b"weights", b"beam", b"event")

_FRAME_COUNTS = {b"snapshots": 3, b"covariance": 3, b"acp": 2, b"attitude": 2}
_ANGLES = ("roll_deg", "pitch_deg", "yaw_deg")


def encode_snapshots(seq: int, t_ns: int, block: Block) -> Frames:
    header = {"v": VERSION, "seq": seq, "t_ns": t_ns, **describe_samples(block)}
    return b"snapshots", pack(header), np.ascontiguousarray(block)


def encode_acp(t_ns: int, values: Sequence[float]) -> Frames:
    return b"acp", pack({"v": VERSION, "t_ns": t_ns, "values": [float(v) for v in values]})


def encode_input(message: Snapshots | Covariance | Acp | Attitude) -> Frames:
    match message:
        case Snapshots():
            return encode_snapshots(*message)
        case Acp():
            return encode_acp(*message)
        case Attitude(t_ns):
            angles = dict(zip(_ANGLES, map(float, message[1:]), strict=True))
            return b"attitude", pack({"v": VERSION, "t_ns": t_ns} | angles)
        case Covariance(seq, t_ns, matrix, count):
            header = {"v": VERSION, "seq": seq, "t_ns": t_ns, "count": count}
            return (
                b"covariance",
                pack(header | describe_samples(matrix)),
                np.ascontiguousarray(matrix),
            )


def topic_of(kind: bytes, name: str | None) -> bytes:
    """`weights` or `beam`, for the main beam or the further one with this name."""
    return kind if name is None else kind + b"/" + name.encode()


def encode_weights(weights: Weights, serial: int | None = None) -> Frames:
    return _encode_output(
        topic_of(b"weights", weights.name), describe_weights(weights), weights.w, serial
    )


def encode_beam(beam: Beam, serial: int | None = None) -> Frames:
    header = {"seq": beam.seq, "t_ns": beam.t_ns, "weights_seq": beam.weights_seq}
    return _encode_output(topic_of(b"beam", beam.name), header, beam.samples, serial)


def encode_event(event: Event) -> Frames:
    return b"event", pack({"v": VERSION, "name": event.name, "details": event.details})


def decode_input(frames: Frames, channels: int) -> Snapshots | Covariance | Acp | Attitude:
    """A message sent to the daemon. Raises `MalformedError`, and nothing else."""
    topic = bytes(memoryview(frames[0])[:40])
    if topic not in _FRAME_COUNTS:
        raise MalformedError("frames", f"unknown topic {topic!r}")
    if len(frames) != _FRAME_COUNTS[topic]:
        raise MalformedError(
            "frames", f"{topic.decode()} needs {_FRAME_COUNTS[topic]} frames, got {len(frames)}"
        )
    header = unpack_map(frames[1])
    if type(version := header.get("v")) is not int or version != VERSION:
        raise MalformedError("version", f"v is {version!r:.40}, not {VERSION}")
    t_ns = _integer(header, "t_ns", lowest=-(2**63))
    if topic == b"acp":
        values = header.get("values")
        if not is_number_list(values):
            raise MalformedError("telemetry", f"values is {values!r:.60}, not a list of numbers")
        return Acp(t_ns, values)
    if topic == b"attitude":
        angles = [header.get(key) for key in _ANGLES]
        if not is_number_list(angles):
            raise MalformedError(
                "telemetry", f"{', '.join(_ANGLES)} are {angles!r:.60}, not numbers"
            )
        return Attitude(t_ns, *angles)
    seq = _integer(header, "seq", lowest=0)
    shape = _block_shape(header.get("shape"), channels)
    payload = view_samples(frames[2], shape, header.get("dtype"))
    if topic == b"snapshots":
        return Snapshots(seq, t_ns, payload)
    try:
        matrix = as_covariance(payload, header.get("count"), channels)
    except InputError as error:
        raise MalformedError("block", str(error)) from None
    return Covariance(seq, t_ns, matrix, header["count"])


def decode_output(frames: Frames) -> Message | None:
    """A message from the daemon's output or tap; None for a topic of a later version."""
    (topic, _, name), header = bytes(frames[0]).partition(b"/"), msgpack.unpackb(frames[1])
    if topic == b"acp":
        return Acp(header["t_ns"], header["values"])
    if topic == b"attitude":
        return Attitude(header["t_ns"], *(header[key] for key in _ANGLES))
    if topic == b"event":
        return Event(header["name"], header["details"])
    if topic not in TOPICS:
        return None
    samples = view_samples(frames[2], header["shape"], header["dtype"])
    if topic == b"weights":
        return weights_from(header, samples.astype(complex))
    if topic == b"beam":
        return Beam(
            header["seq"], header["t_ns"], header["weights_seq"], samples, name.decode() or None
        )
    if topic == b"covariance":
        return Covariance(header["seq"], header["t_ns"], samples, header["count"])
    return Snapshots(header["seq"], header["t_ns"], samples)


def _encode_output(
    topic: bytes, header: dict[str, Any], payload: Complex, serial: int | None
) -> Frames:
    header = {"v": VERSION, **describe_samples(payload), **header}
    if serial is not None:
        header["serial"] = serial
    return topic, pack(header), payload


def _integer(header: dict[Any, Any], key: str, lowest: int) -> int:
    value = header.get(key)
    if type(value) is not int or not lowest <= value < 2**63:
        raise MalformedError(
            "header", f"{key} is {value!r:.40}, not an integer from {lowest} to 2**63 - 1"
        )
    return value


def _block_shape(shape: Any, channels: int) -> list[int]:
    if not (type(shape) is list and len(shape) == 2 and type(shape[0]) is type(shape[1]) is int):
        raise MalformedError("block", f"shape is {shape!r:.60}, not [snapshots, channels]")
    if shape[1] != channels:
        hint = "; is it transposed?" if shape[0] == channels else ""
        raise MalformedError("block", f"{shape[1]} channels, but the array has {channels}{hint}")
    if not 1 <= shape[0] <= MAX_SNAPSHOTS:
        raise MalformedError("block", f"{shape[0]} snapshots, outside 1 to {MAX_SNAPSHOTS}")
    return shape

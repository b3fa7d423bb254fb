"""Messages, version 1, to and from ZeroMQ frames. docs/protocol.md describes them."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import msgpack
import numpy as np

from streamproc.arraytypes import Block, Complex
from streamproc.results import Estimate, Weights
from streamproc.stream.packing import (
    MAX_SNAPSHOTS,
    MalformedError,
    describe_samples,
    is_number_list,
    pack,
    unpack_map,
    view_samples,
)

VERSION = 1
TOPICS = (b"snapshots", b"acp", b"weights", b"beam", b"event")

Frames = Sequence[Any]
"""Each frame is anything with the buffer protocol."""

_FRAME_COUNTS = {b"snapshots": 3, b"acp": 2}
_ESTIMATE_FIELDS = tuple(field.name for field in fields(Estimate))


class Snapshots(NamedTuple):
    seq: int
    t_ns: int
    block: Block
    """Complex (snapshots, channels), or int16 (snapshots, channels, 2)."""


class Acp(NamedTuple):
    t_ns: int
    values: list[float]


class Beam(NamedTuple):
    seq: int
    t_ns: int
    weights_seq: int
    samples: Complex


class Event(NamedTuple):
    """Something other than input that changes the weights. On the tap only."""

    name: str
    details: dict[str, Any]


Message = Snapshots | Acp | Weights | Beam | Event


def encode_snapshots(seq: int, t_ns: int, block: Block) -> Frames:
    header = {"v": VERSION, "seq": seq, "t_ns": t_ns, **describe_samples(block)}
    return b"snapshots", pack(header), np.ascontiguousarray(block)


def encode_acp(t_ns: int, values: Sequence[float]) -> Frames:
    return b"acp", pack({"v": VERSION, "t_ns": t_ns, "values": [float(v) for v in values]})


def encode_weights(weights: Weights, serial: int | None = None) -> Frames:
    return _encode_output(b"weights", describe_weights(weights), weights.w, serial)


def encode_beam(beam: Beam, serial: int | None = None) -> Frames:
    header = {"seq": beam.seq, "t_ns": beam.t_ns, "weights_seq": beam.weights_seq}
    return _encode_output(b"beam", header, beam.samples, serial)


def encode_event(event: Event) -> Frames:
    return b"event", pack({"v": VERSION, "name": event.name, "details": event.details})


def describe_weights(weights: Weights) -> dict[str, Any]:
    """Everything but `w`, as plain data."""
    estimate = {}
    for name in _ESTIMATE_FIELDS:
        value = getattr(weights.estimate, name)
        if name == "gains" and value is not None:
            value = value.view(float).reshape(-1, 2)
        if value is not None:
            estimate[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return {
        "seq": weights.seq,
        "t_ns": weights.t_ns,
        "method": weights.method,
        "state": weights.state,
        "reasons": list(weights.reasons),
        "acp": weights.acp.tolist(),
        "mcm": weights.mcm,
        "estimate": estimate,
    }


def weights_from(description: dict[str, Any], w: Complex) -> Weights:
    """The inverse of `describe_weights`."""
    estimate: dict[str, Any] = {
        name: np.array(value, dtype=float) if isinstance(value, list) else value
        for name, value in description.get("estimate", {}).items()
        if name in _ESTIMATE_FIELDS
    }
    if "gains" in estimate:
        estimate["gains"] = estimate["gains"].view(complex).reshape(-1)
    return Weights(
        w=w,
        reasons=tuple(description["reasons"]),
        acp=np.array(description["acp"], dtype=float),
        estimate=Estimate(**estimate),
        **{key: description[key] for key in ("seq", "t_ns", "method", "state", "mcm")},
    )


def decode_input(frames: Frames, channels: int) -> Snapshots | Acp:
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
    seq = _integer(header, "seq", lowest=0)
    shape = _block_shape(header.get("shape"), channels)
    return Snapshots(seq, t_ns, view_samples(frames[2], shape, header.get("dtype")))


def decode_output(frames: Frames) -> Message | None:
    """A message from the daemon's output or tap; None for a topic of a later version."""
    topic, header = bytes(frames[0]), msgpack.unpackb(frames[1])
    if topic == b"acp":
        return Acp(header["t_ns"], header["values"])
    if topic == b"event":
        return Event(header["name"], header["details"])
    if topic not in (b"snapshots", b"weights", b"beam"):
        return None
    samples = view_samples(frames[2], header["shape"], header["dtype"])
    if topic == b"weights":
        return weights_from(header, samples.astype(complex))
    if topic == b"beam":
        return Beam(header["seq"], header["t_ns"], header["weights_seq"], samples)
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
    if type(shape) is not list or [type(length) for length in shape] != [int, int]:
        raise MalformedError("block", f"shape is {shape!r:.60}, not [snapshots, channels]")
    if shape[1] != channels:
        hint = "; is it transposed?" if shape[0] == channels else ""
        raise MalformedError("block", f"{shape[1]} channels, but the array has {channels}{hint}")
    if not 1 <= shape[0] <= MAX_SNAPSHOTS:
        raise MalformedError("block", f"{shape[0]} snapshots, outside 1 to {MAX_SNAPSHOTS}")
    return shape

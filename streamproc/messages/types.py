"""The messages of a stream. docs/protocol.md describes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from streamproc.arraytypes import Block, Complex
from streamproc.messages.results import Weights

Frames = Sequence[Any]
"""Each frame is anything with the buffer protocol."""


class Snapshots(NamedTuple):
    seq: int
    t_ns: int
    block: Block
    """Complex (snapshots, channels), or int16 (snapshots, channels, 2)."""

    @property
    def snapshots(self) -> int:
        return len(self.block)

    @property
    def payload(self) -> Block:
        return self.block


class Covariance(NamedTuple):
    """What a correlator sends in place of a block."""

    seq: int
    t_ns: int
    matrix: Complex
    """The mean of x xᴴ, (channels, channels)."""
    snapshots: int
    """How many it is the mean of."""

    @property
    def payload(self) -> Block:
        return self.matrix


class Attitude(NamedTuple):
    """The aircraft's, applied yaw first."""

    t_ns: int
    roll_deg: float
    """Right wing down."""
    pitch_deg: float
    """Nose up."""
    yaw_deg: float
    """Clockwise from north."""


class Acp(NamedTuple):
    t_ns: int
    values: list[float]


class Beam(NamedTuple):
    seq: int
    t_ns: int
    weights_seq: int
    samples: Complex
    name: str | None = None
    """Of a further beam."""


class Event(NamedTuple):
    """Something other than input that changes the weights. On the tap only."""

    name: str
    details: dict[str, Any]


Summand = Snapshots | Covariance
"""What goes into the covariance. Each counts as a block."""
Input = Summand | Acp | Attitude | Event
Message = Input | Weights | Beam


def duration_ns(snapshots: int, sample_rate_hz: float) -> int:
    return round(snapshots * 1e9 / sample_rate_hz)

"""The samples of some of an array's channels, as one file holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamproc.recordings.samples import Read
from streamproc.recordings.source import Tuning


class Run(NamedTuple):
    """Samples that follow one another without a gap."""

    start: int
    """Of the first, in the file."""
    snapshots: int
    position: int = 0
    """Of the first, counting the samples that gaps have lost too."""
    t_ns: int = 0
    is_counted: bool = True
    """Whether `position` comes from a count of samples, and not from a clock."""


@dataclass(frozen=True)
class Stream:
    name: str
    channels: int
    read: Read
    runs: Sequence[Run]
    """In order, and at least one."""
    sample_rate_hz: float | None = None
    tunings: Sequence[Tuning] = ()
    datatype: str | None = None
    first_index: int = 0
    """What the receiver had counted up to at position 0."""
    resolution_ns: int | None = None
    """Of the times that the file states, if it states any."""
    channel_index: int | None = None
    """Where in the array the file says that it belongs."""

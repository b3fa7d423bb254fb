"""What every reader returns, and the blocks of a file that has none of its own."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc.messages.types import Input, Snapshots, duration_ns
from streamproc.recordings.samples import Read

DEFAULT_BLOCK_SNAPSHOTS = 1024


@dataclass(frozen=True)
class Source:
    snapshots: int
    sample_rate_hz: float
    span_ns: tuple[int, int]
    """The earliest and the latest time of any snapshot."""
    messages: Callable[[int | None], Iterator[Input]]
    """Takes the block length, or None for the source's own."""


class Stretch(NamedTuple):
    """Snapshots that follow one another without a gap."""

    start: int
    snapshots: int
    t_ns: int


def is_unix_time(t_ns: int) -> bool:
    """Whether a time is after 2001. A clock that starts with the run never gets so far."""
    return t_ns >= 10**18


def check_carrier(frequency_hz: float | None, sample_rate_hz: float, carrier_hz: float) -> None:
    """A tuner may be set beside the signal, so the carrier need only be in the recorded band."""
    if frequency_hz and abs(frequency_hz - carrier_hz) > sample_rate_hz / 2:
        raise InputError(
            f"recorded at {frequency_hz / 1e6:.9g} MHz ± {sample_rate_hz / 2e6:.6g}, but the "
            f"config's carrier (array.carrier_hz) is {carrier_hz / 1e6:.9g} MHz"
        )


def plain_source(read: Read, stretches: Sequence[Stretch], sample_rate_hz: float) -> Source:
    """Samples without blocks or telemetry. `stretches` are in order of time."""
    last = stretches[-1]
    if last.t_ns + last.snapshots * 1e9 / sample_rate_hz >= 2**63:
        raise InputError("its times run past 2**63 ns; is the sample rate in hertz?")
    return Source(
        sum(stretch.snapshots for stretch in stretches),
        sample_rate_hz,
        (stretches[0].t_ns, last.t_ns + duration_ns(last.snapshots, sample_rate_hz)),
        partial(_blocks, read, stretches, sample_rate_hz),
    )


def _blocks(
    read: Read, stretches: Sequence[Stretch], sample_rate_hz: float, length: int | None
) -> Iterator[Input]:
    length = length or DEFAULT_BLOCK_SNAPSHOTS
    seq, end_ns = 0, stretches[0].t_ns
    for start, count, t_ns in stretches:
        seq += math.ceil((t_ns - end_ns) * sample_rate_hz / 1e9 / length)  # a gap shows in seq
        for done in range(0, count, length):
            block = read(start + done, min(length, count - done))
            yield Snapshots(seq, t_ns + duration_ns(done, sample_rate_hz), block)
            seq += 1
        end_ns = t_ns + duration_ns(count, sample_rate_hz)

"""What every reader returns, and the blocks of a file that has none of its own."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Input, Snapshots, duration_ns
from streamproc.recordings.samples import Read

log = logging.getLogger(__name__)

DEFAULT_BLOCK_SNAPSHOTS = 1024

Tuning = tuple[int, float]
"""From which `t_ns` on the samples are centred on which frequency, in hertz."""


@dataclass(frozen=True)
class Source:
    snapshots: int
    sample_rate_hz: float
    span_ns: tuple[int, int]
    """The earliest and the latest time of any snapshot."""
    messages: Callable[[int | None], Iterator[Input]]
    """Takes the block length, or None for the source's own."""
    tunings: Sequence[Tuning] = ()
    """In order. The first also holds before its time."""


class Stretch(NamedTuple):
    """Snapshots that follow one another without a gap."""

    start: int
    snapshots: int
    t_ns: int


def is_unix_time(t_ns: int) -> bool:
    """Whether a time is after 2001. A clock that starts with the run never gets so far."""
    return t_ns >= 10**18


def check_tunings(source: Source, config: Config) -> None:
    """A tuner may be set beside the signal, so the carrier need only be in the recorded band."""
    carrier_hz, band = config.array.carrier_hz, config.band
    for frequency_hz in dict.fromkeys(frequency_hz for _, frequency_hz in source.tunings):
        offset_hz = carrier_hz - frequency_hz
        if abs(offset_hz) > source.sample_rate_hz / 2:
            raise InputError(
                f"recorded at {frequency_hz / 1e6:.9g} MHz ± {source.sample_rate_hz / 2e6:.6g}, "
                f"but the config's carrier (array.carrier_hz) is {carrier_hz / 1e6:.9g} MHz"
            )
        if abs(offset_hz - band.offset_hz) > source.sample_rate_hz / band.decimation / 2:
            log.warning(
                "the carrier is %.9g Hz above the tuner, and so outside the channel that "
                "band.offset_hz = %.9g picks",
                offset_hz,
                band.offset_hz,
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
        missing = max(round((t_ns - end_ns) * sample_rate_hz / 1e9), 0)
        seq -= missing // -length  # a gap shows in seq
        for done in range(0, count, length):
            block = read(start + done, min(length, count - done))
            yield Snapshots(seq, t_ns + duration_ns(done, sample_rate_hz), block)
            seq += 1
        end_ns = t_ns + duration_ns(count, sample_rate_hz)

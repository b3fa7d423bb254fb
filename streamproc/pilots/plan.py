"""What is known of a pilot beforehand, and whether it can be followed."""

import math
from typing import NamedTuple

from streamproc.config import Config
from streamproc.covariance.memory import default_memory_snapshots
from streamproc.errors import InputError
from streamproc.pilots.files import MIN_SAMPLES, read_pilot
from streamproc.pilots.peaks import MAX_OFFSETS
from streamproc.pilots.waveform import Waveform

# Samples times channels. Each takes 16 bytes, several times over.
MAX_VALUES = 2**21
_LEAST_WORTH = 10


class Plan(NamedTuple):
    """In samples of the stream that is beamformed."""

    waveform: Waveform
    period: float
    reach: float
    """The largest offset, in radians a sample."""
    memory_snapshots: int


def read_plan(config: Config, channels: int, is_filtered: bool) -> Plan:
    """Raises `InputError`."""
    keys, rate_hz, step = config.pilot, config.beam_rate_hz, config.band.decimation
    assert keys.file is not None and keys.period_snapshots is not None
    samples = read_pilot(keys.file, keys.period_snapshots, config.array.sample_rate_hz)
    length, longest = len(samples) // step, MAX_VALUES // channels
    if not MIN_SAMPLES <= length <= longest:
        raise InputError(
            f"{keys.file}: the pilot has {length} samples at the beam's rate, and on {channels} "
            f"channels it may have {MIN_SAMPLES} to {longest}"
        )
    widest_hz = rate_hz * min(MAX_OFFSETS / (2 * length), 0.5)
    if keys.max_offset_hz > widest_hz:
        raise InputError(
            f"pilot.max_offset_hz: at most {math.floor(widest_hz)} for a pilot of this length"
        )
    waveform = Waveform(samples, step, is_filtered)
    if not waveform.worth >= _LEAST_WORTH:
        raise InputError(
            f"{keys.file}: the pilot is too like a tone to be told from one: it is worth "
            f"{waveform.worth:.0f} independent samples, and needs {_LEAST_WORTH}"
        )
    memory = config.beamformer.memory_snapshots or default_memory_snapshots(channels)
    reach = 2 * math.pi * keys.max_offset_hz / rate_hz
    return Plan(waveform, keys.period_snapshots / step, reach, memory)

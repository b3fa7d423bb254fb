"""Where streams lie against each other, to the sample, from timestamps that may jitter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Indices, Real
from streamproc.radios.difi.packets import Data
from streamproc.radios.difi.unpacking import REACH_PACKETS, rows_between

# So many packets in step are a stream, and not a damaged timestamp.
RUN_PACKETS = 4
_LEAST_JITTER, _EXACT = 4.0, 0.01
# A little more than `rows_after` rounds away, and than it doubts in 32 packets.
_LEAST_SLIP, _SLIP_DEVIATIONS = 0.55, 0.75


class Phase(NamedTuple):
    """Of one stream, in samples."""

    anchor: int
    """Which of the packets these figures are about."""
    lead: int
    """How long before it the earliest packet begins, if one was overtaken."""
    time: float
    """Its time, with the jitter averaged out."""
    variance: float
    length: int
    jitter: float
    """How far a timestamp may be off; 0 if timestamps are exact and lengths vary."""
    is_exact: bool
    """Whether these timestamps have no jitter."""


def find_phase(packets: Sequence[Data], bits: int, sample_rate_hz: float, zero_s: int) -> Phase:
    """From some packets of one stream, in order of arrival. Time counts from Unix time `zero_s`."""
    times = np.array([time_of(packet, sample_rate_hz, zero_s) for packet in packets])
    lengths = np.array([packet.payload_bits // (2 * bits) for packet in packets])
    run, rows = _first_run(times, lengths)
    anchor, length = int(run.min()), int(lengths[run.min()])
    since = times[run] - times[run[0]]
    is_believed = np.ptp(lengths[run]) > 0 and np.abs(since - np.rint(since)).max() < _EXACT
    if is_believed:
        rows = np.rint(since)
    errors, row = times[run] - rows, rows[run.argmin()]
    jitter = 0.0 if is_believed else min(_LEAST_JITTER + 2 * np.ptp(errors), length / 4)
    lead = int(min(row, REACH_PACKETS * length))
    time, variance = row + errors.mean(), errors.var() / len(run)
    return Phase(anchor, lead, time, variance, length, jitter, bool(np.ptp(errors) < _EXACT))


def rows_after(reference: Phase, phase: Phase) -> int:
    """Radios mostly cut every channel's packets at the same samples, so that is presumed."""
    offset = phase.time - reference.time
    common_cut = phase.length * round(offset / phase.length)
    doubt = 4 * math.sqrt(phase.variance + reference.variance)
    is_common = phase.length == reference.length and abs(offset - common_cut) <= doubt
    return int(common_cut) if is_common else round(offset)


def has_slipped(lag_moments: Sequence[Sequence[float]]) -> bool:
    """Whether a stream's timestamps put it elsewhere against the first, by more than jitter can."""
    lags = [(total / n, abs(squares / n - (total / n) ** 2)) for n, total, squares in lag_moments]
    return any(
        abs(mean - lags[0][0]) > _LEAST_SLIP + _SLIP_DEVIATIONS * math.sqrt(variance + lags[0][1])
        for mean, variance in lags
    )


def time_of(packet: Data, sample_rate_hz: float, zero_s: int) -> float:
    """In samples since Unix time `zero_s`."""
    whole = (packet.epoch_s + packet.seconds - zero_s) * sample_rate_hz
    return whole + packet.fraction * packet.samples_per_tick(sample_rate_hz)


def _first_run(times: Real, lengths: Indices) -> tuple[Indices, Real]:
    """The packets of the first run to arrive that is long enough, and their rows."""
    runs: list[dict[int, float]] = []
    last = None
    for index in np.argsort(times, kind="stable").tolist():
        if last is not None:
            elapsed, length = float(times[index] - times[last]), int(lengths[index])
            step = rows_between(elapsed, int(lengths[last]), length)
        if last is None or elapsed > REACH_PACKETS * length or abs(elapsed - step) > length / 4:
            runs.append({index: 0.0})
        else:
            runs[-1][index] = runs[-1][last] + step
        last = index
    run = min(runs, key=lambda run: (-min(len(run), RUN_PACKETS), min(run)))
    return np.array(list(run)), np.array(list(run.values()))

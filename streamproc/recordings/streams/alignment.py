"""Lining up streams that start apart or have gaps of their own."""

import bisect
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.messages.types import duration_ns
from streamproc.recordings.samples import as_complex
from streamproc.recordings.streams.stream import Run, Stream

log = logging.getLogger(__name__)

_COMPARED, _FEWEST_COMPARED, _MOST_SLACK = 2**14, 256, 2**20
# A correlation is believed this far above the median of its neighbours. That of noise reaches 4.6
# once in two million lags, and that of tones stays level.
_DISTINCT, _NEIGHBOURS = 6.0, 256
# Several sources can pull the peak a little off the true lag.
_NEARLY = 0.9


class Piece(NamedTuple):
    """A time in which every stream has samples."""

    t_ns: int
    snapshots: int
    starts: tuple[int, ...]
    """In each stream's file."""


def common_pieces(streams: Sequence[Stream], lead: Stream, sample_rate_hz: float) -> list[Piece]:
    """In order, on the clock of `lead`, which is one of `streams`."""
    placed = [_claimed_runs(stream, lead, sample_rate_hz) for stream in streams]
    layouts = {tuple(run[:3:2] for run in runs) for runs in placed}
    if len(layouts) > 1:
        for index, stream in enumerate(streams):
            if stream is not lead:
                placed[index] = _checked_runs(stream, placed[index], lead, sample_rate_hz)
    pieces, at = [], [0] * len(streams)
    while all(index < len(runs) for index, runs in zip(at, placed, strict=True)):
        runs = [each[index] for index, each in zip(at, placed, strict=True)]
        ends = [run.position + run.snapshots for run in runs]
        if (begin := max(run.position for run in runs)) < min(ends):
            clock = runs[streams.index(lead)]
            t_ns = clock.t_ns + duration_ns(begin - clock.position, sample_rate_hz)
            starts = tuple(run.start + begin - run.position for run in runs)
            pieces.append(Piece(t_ns, min(ends) - begin, starts))
        at[ends.index(min(ends))] += 1
    return pieces


def _claimed_runs(stream: Stream, lead: Stream, sample_rate_hz: float) -> list[Run]:
    """The stream's runs, placed among those of `lead` as the metadata have it."""
    shift = stream.first_index - lead.first_index
    is_by_clock = not shift and None not in (stream.resolution_ns, lead.resolution_ns)
    if is_by_clock:
        shift = round((stream.runs[0].t_ns - lead.runs[0].t_ns) * sample_rate_hz / 1e9)
    first, *others = (run._replace(position=run.position + shift) for run in stream.runs)
    return [first._replace(is_counted=not is_by_clock), *others]


def _checked_runs(stream: Stream, runs: list[Run], lead: Stream, rate_hz: float) -> list[Run]:
    """`runs`, with those that a clock placed moved to where the samples match those of `lead`.

    A time may be rounded, or be only when the computer wrote the file.
    """
    resolution_ns = max(stream.resolution_ns or 0, lead.resolution_ns or 0)
    slack = min(int(resolution_ns * rate_hz / 1e9), _MOST_SLACK)
    checked, end = list[Run](), None
    moved = error = unsure = 0
    for run in runs:
        position = run.position + moved
        if not run.is_counted:
            abreast = lead.runs[bisect.bisect_right(lead.runs, run.start, key=_start_of) - 1]
            others = [abreast.position + run.start - abreast.start, *([] if end is None else [end])]
            found = _matching_position(stream, run, lead, position, slack, others)
            unsure += found is None and position != others[0]
            position = position if found is None else found
        position = position if end is None else max(position, end)
        checked.append(run._replace(position=position))
        moved, end = position - run.position, position + run.snapshots
        error = max(error, abs(moved))
    if error:
        message = "%s is lined up with %s by their signals; core:datetime is %d samples out"
        log.warning(message, stream.name, lead.name, error)
    if unsure:
        message = "%s is lined up with %s by core:datetime, which their signals do not confirm"
        log.warning(message, stream.name, lead.name)
    return checked


def _matching_position(
    stream: Stream, run: Run, lead: Stream, claimed: int, slack: int, others: list[int]
) -> int | None:
    """Whichever of `claimed` and `others` the signals bear out, or else a peak within `slack`."""
    near = _match(stream, run, lead, claimed, slack)
    scores = {claimed: near[slack]}
    for other in set(others) - {claimed}:
        scores[other] = _match(stream, run, lead, other, 0)[0]
    best = max(scores, key=scores.__getitem__)
    if scores[best] > max(_DISTINCT, _NEARLY * near.max()):
        return best
    return claimed + int(near.argmax()) - slack if near.max() > _DISTINCT else None


def _match(stream: Stream, run: Run, lead: Stream, position: int, slack: int) -> Real:
    """How well `run` matches `lead` at `position` ± `slack`, over the median of such matches."""
    reach = slack + _NEIGHBOURS
    count = min(run.snapshots, _COMPARED)
    skipped = min(max(lead.runs[0].position - position, 0), run.snapshots - count)
    if count < _FEWEST_COMPARED:
        return np.zeros(2 * slack + 1)
    ours = _first_channel(stream, run.start + skipped, count)
    begin = position + skipped - reach
    theirs = np.zeros(count + 2 * reach, complex)
    for other in lead.runs[max(bisect.bisect_right(lead.runs, begin, key=_position_of) - 1, 0) :]:
        low = max(other.position - begin, 0)
        high = min(other.position + other.snapshots - begin, len(theirs))
        if low >= len(theirs):
            break
        if low < high:
            start = other.start + begin + low - other.position
            theirs[low:high] = _first_channel(lead, start, high - low)
    size = 1 << (len(theirs) - 1).bit_length()
    product = np.fft.fft(theirs, size) * np.fft.fft(ours, size).conj()
    matches = np.abs(np.fft.ifft(product)[: 2 * reach + 1])
    overlapping = matches[matches > 1e-9 * matches.max()]
    return matches[_NEIGHBOURS:-_NEIGHBOURS] / (np.median(overlapping) if len(overlapping) else 1)


def _first_channel(stream: Stream, start: int, count: int) -> Complex:
    samples = np.nan_to_num(as_complex(stream.read(start, count))[:, 0], posinf=0, neginf=0)
    centred: Complex = samples.astype(complex) - samples.mean(dtype=complex)
    return centred


def _start_of(run: Run) -> int:
    return run.start


def _position_of(run: Run) -> int:
    return run.position

"""Where a SigMF recording's gaps and retunes are, by its captures."""

import bisect
from collections.abc import Sequence

from streamproc.messages.types import duration_ns
from streamproc.recordings.sigmf.metadata import Capture
from streamproc.recordings.source import Tuning
from streamproc.recordings.streams.stream import Run

_MILLISECOND_NS = 10**6


def resolution_ns(captures: Sequence[Capture]) -> int | None:
    """How finely the captures are dated; None if the first is not."""
    dates = [capture.datetime for capture in captures if capture.datetime]
    if not captures[0].datetime:
        return None
    written_ns = min(date.resolution_ns for date in dates)
    # A clock of milliseconds is often written with more zeros.
    is_padded = not any(date.t_ns % _MILLISECOND_NS for date in dates)
    return max(written_ns, _MILLISECOND_NS) if is_padded else written_ns


def find_runs(
    captures: Sequence[Capture], first_index: int, snapshots: int, sample_rate_hz: float
) -> list[Run]:
    """Time starts at the first capture's datetime, or else at 0.

    Each `sample_start` counts from the start of the file, whose global index is `first_index`.
    """
    first, blur_ns = captures[0], resolution_ns(captures)
    first_ns = first.datetime.t_ns if first.datetime else 0
    runs = [Run(0, 0, 0, first_ns - duration_ns(first.sample_start, sample_rate_hz))]
    lead, set_back_ns = first_index, 0
    for capture in captures[1:]:
        start, last = capture.sample_start, runs[-1]
        due_ns = last.t_ns + duration_ns(start - last.start, sample_rate_hz)
        gap = gap_ns = 0
        if capture.global_index is not None:
            gap, lead = capture.global_index - start - lead, capture.global_index - start
            gap_ns = duration_ns(gap, sample_rate_hz)
        elif capture.datetime and blur_ns is not None:
            gap_ns = capture.datetime.t_ns + set_back_ns - due_ns
            if abs(gap_ns) >= blur_ns:
                gap = round(gap_ns * sample_rate_hz / 1e9)
                lead += max(gap, 0)
            if gap_ns < -0.5e9 - blur_ns / 2:  # by a leap second, or by hand
                set_back_ns += round(-gap_ns / 1e9) * 10**9
        if gap > 0:
            position = last.position + start - last.start + gap
            is_counted = capture.global_index is not None
            runs.append(Run(start, 0, position, due_ns + gap_ns, is_counted))
    ends = [run.start for run in runs[1:]] + [snapshots]
    sized = [run._replace(snapshots=end - run.start) for run, end in zip(runs, ends, strict=True)]
    return sized[:1] + [run for run in sized[1:] if run.snapshots]


def find_tunings(
    captures: Sequence[Capture], runs: Sequence[Run], sample_rate_hz: float
) -> list[Tuning]:
    tunings: list[Tuning] = []
    for capture in captures:
        if capture.frequency and (not tunings or capture.frequency != tunings[-1][1]):
            start = capture.sample_start
            run = runs[bisect.bisect_right(runs, start, key=lambda run: run.start) - 1]
            t_ns = run.t_ns + duration_ns(start - run.start, sample_rate_hz)
            tunings.append((t_ns, capture.frequency))
    return tunings

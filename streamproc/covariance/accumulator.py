"""Summing the blocks that arrive between two updates."""

import math
import threading
from typing import NamedTuple

from streamproc.arraytypes import Block, Complex, Mask
from streamproc.covariance.moments import Measurement, Moments, from_covariance, measure
from streamproc.telemetry.acps import Shape
from streamproc.telemetry.attitude import Pose


class Entry(NamedTuple):
    """A block that waits to be summed."""

    seq: int
    t_ns: int
    shape: Shape
    pose: Pose
    block: Block
    afresh: bool
    summed: tuple[Complex, int] | None = None
    """A covariance and its count, in place of samples. The block is then empty."""
    raw: Block | None = None
    """The samples as they came, if `block` has been through a filter."""
    renewed: bool = False
    """The receivers' correction has just changed, so earlier snapshots no longer hold."""


class Batch(NamedTuple):
    """The blocks that arrived since the last update."""

    seq: int
    t_ns: int
    shape: Shape
    pose: Pose
    newest: Block
    """Empty if a covariance came in place of samples."""
    end: float
    """How many snapshots the stream has had."""
    moments: Moments | None
    """None if none had usable samples."""
    exponent: int
    """The samples were divided by 2**exponent."""
    keep: float
    """How much these blocks have aged everything before them."""
    non_finite: Mask | None
    afresh: bool
    """Nothing from earlier updates is to be used."""
    raw: Block | None = None
    """What `newest` was before any filter."""
    renewed: bool = False
    """What was learnt of the receivers no longer holds, but the sources are the same."""
    latest: Moments | None = None
    """Of `newest` alone, if `moments` holds more."""
    longest: float = math.inf
    """The longest memory that moving sources allow, in samples."""
    is_steady: bool = False
    """These blocks, and all since the last full update, agree with its sources and its noise."""


class Accumulator:
    """One thread may call `take` while another calls `add`."""

    def __init__(self, memory_snapshots: int) -> None:
        self._memory_snapshots = memory_snapshots
        self._batch: Batch | None = None
        self._lock = threading.Lock()
        self._exponent, self._power, self._end = 0, math.inf, 0.0

    def add(self, entries: list[Entry], noise_power: float) -> bool:
        """Sum the blocks, and say whether any had unusable samples. `noise_power` may be 0."""
        # A block pushes the interpreter out of the cache, so the bookkeeping is done in one go.
        measurements = []
        for entry in entries:
            noise_power = 0.0 if entry.afresh else noise_power
            measurements.append(
                from_covariance(*entry.summed)
                if entry.summed
                else measure(entry.block, noise_power, self._power)
            )
            self._power = measurements[-1].power
        with self._lock:
            for entry, measured in zip(entries, measurements, strict=True):
                self._batch = self._extended(entry, measured)
        return any(m.moments is None or m.non_finite is not None for m in measurements)

    def take(self) -> Batch | None:
        with self._lock:
            batch, self._batch = self._batch, None
        return batch

    def _extended(self, entry: Entry, measured: Measurement) -> Batch:
        seq, t_ns, shape, pose, block, afresh, summed, raw, renewed = entry
        length = summed[1] if summed else len(block)
        moments, non_finite, keep = measured.moments, measured.non_finite, 1.0
        afresh |= moments is not None and measured.exponent != self._exponent
        self._end = length + (0.0 if afresh else self._end)
        if moments is not None:
            moments = Moments(*moments[:4], centre=self._end - length / 2)
            self._exponent = measured.exponent
            keep = 0.0 if afresh or renewed else math.exp(-moments.weight / self._memory_snapshots)
        latest = None
        if not afresh and (older := self._batch) is not None:
            if moments is None:
                moments = None if renewed else older.moments
            elif older.moments is not None:
                latest, moments = moments, moments.plus(older.moments, keep)
            if older.non_finite is not None:
                non_finite = older.non_finite | (False if non_finite is None else non_finite)
            keep, afresh, renewed = keep * older.keep, older.afresh, renewed or older.renewed
        return Batch(
            seq,
            t_ns,
            shape,
            pose,
            block,
            self._end,
            moments,
            self._exponent,
            keep,
            non_finite,
            afresh,
            raw,
            renewed,
            latest,
        )

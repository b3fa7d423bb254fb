"""Cutting a radio's runs of samples into numbered blocks."""

import math

import numpy as np

from streamproc.arraytypes import Block
from streamproc.messages.types import Snapshots, duration_ns
from streamproc.radios.tally import Tally


class Cutter:
    def __init__(self, length: int, sample_rate_hz: float, tally: Tally) -> None:
        self.length = length
        self.end_ns: int | None = None
        """The time just after the last snapshot."""
        self._rate_hz, self._tally, self._seq = sample_rate_hz, tally, 0

    def cut(self, t_ns: int, samples: Block) -> list[Snapshots]:
        """Blocks of (snapshots, …) samples that begin at `t_ns`. The last block may be short."""
        blocks = []
        for row in range(0, len(samples), self.length):
            block = np.ascontiguousarray(samples[row : row + self.length])
            blocks.append(Snapshots(self._seq, t_ns + duration_ns(row, self._rate_hz), block))
            self._seq += 1
        self.note(t_ns, len(samples))
        return blocks

    def note(self, t_ns: int, snapshots: int) -> None:
        """Account for samples as `cut` does, without having them."""
        if snapshots:
            self.end_ns = t_ns + duration_ns(snapshots, self._rate_hz)
            self._tally.add("snapshots", snapshots)

    def missing_before(self, t_ns: int) -> int:
        """The snapshots between the last one and `t_ns`; negative if time has gone back."""
        return 0 if self.end_ns is None else round((t_ns - self.end_ns) * self._rate_hz / 1e9)

    def skip(self, snapshots: int) -> None:
        """Leave a gap in `seq` of as many blocks as would hold them, and at least one."""
        self._seq = (self._seq + max(math.ceil(snapshots / self.length), 1)) % 2**62
        self._tally.add("snapshots missing", max(snapshots, 0))

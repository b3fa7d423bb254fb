"""Gathering runs of snapshots, however they were cut, into numbered blocks of one length."""

from collections.abc import Callable

import numpy as np

from streamproc.arraytypes import Block
from streamproc.messages.types import Snapshots


class Gatherer:
    """Each method returns the blocks that it completes."""

    def __init__(self, length: int) -> None:
        self.seq = 0
        """Of the block being gathered."""
        self._length = length
        self._pieces: list[Block] = []
        self._count = self._t_ns = 0

    def add(self, samples: Block, time_of: Callable[[int], int]) -> list[Snapshots]:
        """Take (snapshots, …) samples. `time_of` gives the time of a row of them."""
        blocks, row = [], 0
        while row < len(samples):
            if not self._pieces:
                self._t_ns = time_of(row)
            piece = samples[row : row + self._length - self._count]
            self._pieces.append(piece)
            self._count += len(piece)
            row += len(piece)
            if self._count == self._length:
                blocks += self.flush()
        return blocks

    def flush(self) -> list[Snapshots]:
        """End the block being gathered, though it is short."""
        if not self._pieces:
            return []
        block = Snapshots(self.seq, self._t_ns, np.concatenate(self._pieces))
        self.seq, self._pieces, self._count = self.seq + 1, [], 0
        return [block]

    def skip(self, snapshots: int) -> list[Snapshots]:
        """Leave a gap in `seq` of as many blocks as would hold the missing `snapshots`."""
        blocks = self.flush()
        self.seq = (self.seq - snapshots // -self._length) % 2**63
        return blocks

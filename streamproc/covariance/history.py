"""The newest samples, for what a covariance cannot show."""

import numpy as np

from streamproc.arraytypes import Block, Complex

# Snapshots times channels, so that a large array keeps fewer.
_MOST_VALUES = 2**20


class History:
    """Keeps samples only for a while after somebody has asked, so a plain stream copies none.

    It sees one block an update. Where the solver has skipped blocks, the others are joined.
    """

    def __init__(self) -> None:
        self.newest: Block = np.zeros((0, 1), dtype=complex)
        self._exponent = 0
        self.clear()

    def clear(self) -> None:
        self._pieces: list[Complex] = []
        self._count = self._wanted = self._lease = 0
        self._was_asked = False

    def add(self, block: Block, exponent: int) -> None:
        """`block` must stay unchanged until the update ends. It is divided by 2**exponent."""
        self.newest, self._exponent, self._was_asked = block, exponent, False
        if self._lease > 0 and len(block):
            self._lease -= len(block)
            self._keep(block[-self._wanted :])
        elif self._pieces:
            self.clear()

    def add_unexamined(self, block: Block, exponent: int) -> None:
        """As `add`, for an update that looks at no samples. Whoever asked last still wants them."""
        if self._was_asked and len(block):
            self._keep(block[-self._wanted :])
        elif self._pieces:
            self.add(block, exponent)

    def capacity(self, count: int) -> int:
        """How many of `count` snapshots it can hold."""
        return min(count, _MOST_VALUES // int(self.newest.shape[1]))

    def latest(self, count: int, expect: int = 0) -> Complex:
        """Up to `count` snapshots, (n, channels), with zeros for values that are not finite.

        From now on as many are kept, or `expect` if that is more.
        """
        block, count = self.newest, self.capacity(max(count, 1))
        self._lease = max(self._lease, count, self.capacity(expect))
        self._wanted, self._was_asked = max(self._wanted, self._lease), True
        if self._count < min(count, len(block)) or not self._pieces:
            self._pieces, self._count = [], 0
            self._keep(block[-self._wanted :])
        if count > len(self._pieces[-1]) and len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)[-self._wanted :]]
            self._count = len(self._pieces[0])
        return self._pieces[-1][-count:]

    def _keep(self, block: Block) -> None:
        if len(block) >= self._wanted:
            self._pieces, self._count = [], 0
        self._pieces.append(as_complex(block, self._exponent))
        self._count += len(block)
        while len(self._pieces) > 1 and self._count - len(self._pieces[0]) >= self._wanted:
            self._count -= len(self._pieces.pop(0))


def as_complex(block: Block, exponent: int) -> Complex:
    """A copy in double precision, divided by 2**exponent, with zeros for what is not finite."""
    if block.ndim == 3:
        return block.astype(float).view(complex)[..., 0]
    samples = block.astype(complex)
    if exponent:
        samples = np.ldexp(samples.view(float), -exponent).view(complex)
    if not np.isfinite(np.vdot(samples, samples)):
        samples[~np.isfinite(samples)] = 0
    return samples

"""Independent random streams, so that changing one key of a scenario leaves the rest alone."""

from enum import IntEnum

import numpy as np

from streamproc.arraytypes import Complex


class Draw(IntEnum):
    """The numbers are part of the file format: they fix what a seed gives."""

    ANGLES = 0
    SHAPE = 1
    RECEIVERS = 2
    TELEMETRY = 3
    WAVEFORMS = 4
    NOISE = 5
    ELEVATIONS = 6
    RANGES = 7
    ATTITUDE = 8
    PILOTS = 9
    SKEW = 10
    RIPPLE = 11

    def rng(self, seed: int, number: int = 0) -> np.random.Generator:
        """`number` is a block's or a report's, and is negative before the start."""
        key = self.value, number % 2**64
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def gaussian(self, seed: int, number: int, rows: int, columns: int) -> Complex:
        """(rows, columns) complex64, at unit power."""
        parts = self.rng(seed, number).standard_normal((rows, 2 * columns), dtype=np.float32)
        parts *= np.float32(0.5**0.5)
        return parts.view(np.complex64)

"""Finding converters that have hit their rails."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Real
from streamproc.kernels.jit import kernel
from streamproc.kernels.samples import flat_parts, smallest_blocks

_SNAPSHOTS_EXAMINED = 256
_LEAST_SNAPSHOTS = 32
_LEAST_HITS = 12


def clipping_channels(block: Block) -> list[int]:
    """The channels whose newest samples pile up at their extreme values."""
    newest = block[-_SNAPSHOTS_EXAMINED:]
    if len(newest) < _LEAST_SNAPSHOTS:
        return []
    parts = flat_parts(newest).reshape(len(newest), -1)
    channels: list[int] = _piled_at_rail(parts).nonzero()[0].tolist()
    return channels


def warm_up() -> None:
    for block in smallest_blocks():
        clipping_channels(block.repeat(_LEAST_SNAPSHOTS, axis=0))


@kernel
def _piled_at_rail(parts: NDArray[Any]) -> Real:
    """`parts` is (snapshots, 2 × channels): I and Q of each channel in turn."""
    snapshots, columns = parts.shape
    highs, lows, hits = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    for column in range(columns):
        highs[column] = lows[column] = parts[0, column]
    for row in range(snapshots):
        for column in range(columns):
            value = np.float64(parts[row, column])
            highs[column] = value if value > highs[column] else highs[column]
            lows[column] = value if value < lows[column] else lows[column]
    for row in range(snapshots):
        for column in range(columns):
            value = np.float64(parts[row, column])
            hits[column] += 1.0 if (value == highs[column]) | (value == lows[column]) else 0.0

    clipping = np.zeros(columns // 2)
    for column in range(columns):
        if hits[column] < _LEAST_HITS:
            continue
        # Coarse quantisation repeats the extremes too, but then it repeats the next levels more.
        next_high, next_low, high_repeats, low_repeats = -np.inf, np.inf, 0, 0
        for row in range(snapshots):
            value = np.float64(parts[row, column])
            if lows[column] < value < highs[column]:
                if value >= next_high:
                    next_high, high_repeats = value, high_repeats + 1 if value == next_high else 1
                if value <= next_low:
                    next_low, low_repeats = value, low_repeats + 1 if value == next_low else 1
        if high_repeats and hits[column] >= _LEAST_HITS + 4 * (high_repeats + low_repeats - 2):
            clipping[column // 2] = 1.0
    return clipping

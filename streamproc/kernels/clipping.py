"""Finding converters that have hit their rails."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Block, Real
from streamproc.kernels.jit import kernel, subroutine
from streamproc.kernels.samples import flat_parts, smallest_blocks

_SNAPSHOTS_EXAMINED = 256
_LEAST_SNAPSHOTS = 32
_LEAST_HITS = 4


def clipping_channels(block: Block) -> list[int]:
    """The channels whose newest samples pile up at their largest value."""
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
    peaks, at_peak, near_peak = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    for row in range(snapshots):
        for column in range(columns):
            level = abs(np.float64(parts[row, column]))
            peaks[column] = level if level > peaks[column] else peaks[column]
    for row in range(snapshots):
        for column in range(columns):
            level = abs(np.float64(parts[row, column]))
            # A 16-bit converter's two rails differ by one count.
            at_peak[column] += 1.0 if level > 0.99995 * peaks[column] else 0.0
            near_peak[column] += 1.0 if level > 0.9 * peaks[column] else 0.0
    clipping = np.zeros(columns // 2)
    for channel in range(columns // 2):
        hits = at_peak[2 * channel] + at_peak[2 * channel + 1]
        near = near_peak[2 * channel] + near_peak[2 * channel + 1]
        # Each part reaches its own peak once. Coarse quantisation also repeats the peak, but
        # leaves no level just under it.
        is_finely_quantised = near > hits > 0.15 * near
        is_piled = is_finely_quantised or snapshots < hits
        clipping[channel] = is_piled and hits - 2 >= _LEAST_HITS and not _is_stuck(parts, channel)
    return clipping


@subroutine
def _is_stuck(parts: NDArray[Any], channel: int) -> bool:
    for row in range(1, len(parts)):
        for column in range(2 * channel, 2 * channel + 2):
            if parts[row, column] != parts[0, column]:
                return False
    return True

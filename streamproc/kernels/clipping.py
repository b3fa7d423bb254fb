"""Finding converters that have hit their rails."""

import numpy as np

from streamproc.arraytypes import Block, Mask, Real
from streamproc.kernels.jit import kernel

_SNAPSHOTS_EXAMINED = 256
_LEAST_SNAPSHOTS = 32
_LEAST_HITS = 4
_RAIL_WIDTH = 1e-6


def clipping_channels(block: Block) -> Mask:
    """Which channels' newest samples pile up at their largest value, (channels,)."""
    newest = block[-_SNAPSHOTS_EXAMINED:]
    if len(newest) < _LEAST_SNAPSHOTS:
        return np.zeros(block.shape[1], dtype=bool)
    parts = newest.view(newest.real.dtype).reshape(len(newest), -1)
    return _piled_at_peak(np.abs(parts, dtype=np.float64))


@kernel
def _piled_at_peak(levels: Real) -> Mask:
    """`levels` is (snapshots, 2 × channels): |I| and |Q| of each channel in turn."""
    snapshots, columns = levels.shape
    peaks, at_peak, near_peak = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    for row in range(snapshots):
        for column in range(columns):
            level = levels[row, column]
            peaks[column] = level if level > peaks[column] else peaks[column]
    for row in range(snapshots):
        for column in range(columns):
            at_peak[column] += levels[row, column] > (1 - _RAIL_WIDTH) * peaks[column]
            near_peak[column] += levels[row, column] > 0.9 * peaks[column]
    clipping = np.zeros(columns // 2, dtype=np.bool_)
    for channel in range(columns // 2):
        hits = at_peak[2 * channel] + at_peak[2 * channel + 1]
        near = near_peak[2 * channel] + near_peak[2 * channel + 1]
        # Each part reaches its own peak once. Coarse quantisation also repeats the peak, but
        # leaves no level just under it.
        is_finely_quantised = near > hits and hits > 0.15 * near
        clipping[channel] = hits - 2 >= _LEAST_HITS and (is_finely_quantised or hits > snapshots)
    return clipping

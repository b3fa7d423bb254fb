"""Runs of zeros where a radio lost samples, or was blanked.

Counted as snapshots, they would pass a few samples off as many, and their noise for sources.
"""

import numpy as np

from streamproc.arraytypes import Block, Complex, Mask

# A filter's output with less of the peak power than this is its tail, or its rounding.
_TAIL = 1e-4


def has_dropout(block: Block) -> bool:
    """Looks at three snapshots, and so sees any run of zeros that fills half of the block."""
    count, width = len(block), block.size // (len(block) or 1)
    for row in (0, count // 2, count - 1) if count else ():
        if not (block.item(row * width) or block[row].any()):
            return True
    return False


def without_dropouts(block: Block) -> Block:
    """The snapshots that are not zero on every channel. A silent block stays as it is."""
    if has_dropout(block) and (is_heard := block.reshape(len(block), -1).any(axis=1)).any():
        return block.compress(is_heard, axis=0)
    return block


def heard_through_filter(block: Block, filtered: Complex) -> Mask:
    """Which of the snapshots that a block with a dropout has become hold anything, (n,)."""
    powers = np.vecdot(filtered, filtered).real
    return np.asarray(block.any() & ~(powers <= _TAIL * powers.max(initial=0.0)))

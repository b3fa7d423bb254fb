"""Short blocks that arrive together, joined so that one kernel call sums them."""

import numpy as np

from streamproc.covariance.accumulator import Entry

# Longer blocks would cost more to copy than to sum apart.
_MOST_VALUES, _SHORT_VALUES = 2**16, 2**14


def joined(entries: list[Entry], most_snapshots: int) -> list[Entry]:
    """The same snapshots in fewer entries. Those of one entry are weighted alike."""
    runs: list[list[Entry]] = []
    room, dtype = 0, None
    for entry in entries:
        block = entry.block
        # A silent block stays apart, or it would go unnoticed.
        is_plain = 0 < block.size <= _SHORT_VALUES and block.item(0) != 0
        continues = len(block) <= room and block.dtype == dtype
        if not (is_plain and continues) or entry.afresh or entry.renewed:
            runs.append([])
            room = min(most_snapshots, _MOST_VALUES // block.shape[1]) * is_plain
        runs[-1].append(entry)
        room, dtype = room - len(block), block.dtype
    return [run[0] if len(run) == 1 else _as_one(run) for run in runs]


def count_damaged(entries: list[Entry]) -> int:
    """How many came silent or not finite. Slow, so it is for bursts that are known to hold some."""
    payloads = (
        entry.summed[0] if entry.summed else entry.block if entry.raw is None else entry.raw
        for entry in entries
    )
    return sum(not (payload.any() and np.isfinite(payload).all()) for payload in payloads)


def _as_one(run: list[Entry]) -> Entry:
    block = np.concatenate([entry.block for entry in run])
    return run[-1]._replace(block=block, afresh=run[0].afresh, renewed=run[0].renewed)

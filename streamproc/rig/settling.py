"""What a beamformer has to adapt to in a scenario, and how long it took."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamproc.arraytypes import Mask
from streamproc.simulation import Simulation
from streamproc.simulation.scorecard import Scorecard

# The beam has settled once this many blocks in a row are within the limits.
SETTLED_BLOCKS = 5


@dataclass(frozen=True)
class Change:
    seq: int
    causes: str
    settling_s: float
    """Infinite if it never settled; NaN if that cannot be told."""


def excused_blocks(simulation: Simulation) -> Mask:
    """Those within `settling_s` after a change, (blocks,)."""
    excused = np.zeros(simulation.blocks, dtype=bool)
    # Half a block short, so that rounding cannot excuse one block more.
    span_s = (simulation.scenario.limits.settling_s or 0.0) - simulation.block_s / 2
    for seq in _causes_by_block(simulation):
        excused[seq : simulation.first_block_from(simulation.time_s(seq) + span_s)] = True
    return excused


def time_changes(card: Scorecard) -> list[Change]:
    """Each change is timed from the first block after it that came through."""
    limits, block_s = card.simulation.scenario.limits, card.simulation.block_s
    is_bad = np.zeros(len(card.is_scored), dtype=bool)
    if limits.sinr_loss_db is not None:
        is_bad |= card.loss_db > limits.sinr_loss_db
    if limits.null_depth_db is not None:
        is_bad |= card.null_depth_db < limits.null_depth_db
    # A filtered beam leaves a few blocks without a score, which show nothing either way.
    scored = np.flatnonzero(card.is_scored & (np.isnan(card.optimum_db) | ~np.isnan(card.sinr_db)))
    padded = np.pad(is_bad[scored], (0, SETTLED_BLOCKS))
    settled = scored[~sliding_window_view(padded, SETTLED_BLOCKS)[:-1].any(axis=1)]

    def settling_s(seq: int) -> float:
        following, good = scored[scored >= seq], settled[settled >= seq]
        if not len(following) or limits.sinr_loss_db is limits.null_depth_db is None:
            return math.nan
        if len(good):
            return round(int(good[0] - following[0]) * block_s, 9)
        had_time = (following[-1] - following[0]) * block_s >= (limits.settling_s or 0.0)
        return math.inf if had_time else math.nan

    causes = _causes_by_block(card.simulation)
    return [Change(seq, ", ".join(names), settling_s(seq)) for seq, names in causes.items()]


def _causes_by_block(simulation: Simulation) -> dict[int, list[str]]:
    scenario = simulation.scenario
    events: list[tuple[float | None, str]] = [(0.0, "start")]
    for name, source in zip(scenario.source_names, scenario.source, strict=True):
        events += [(source.on_s or None, f"{name} on"), (source.off_s, f"{name} off")]
    for fault in scenario.fault:
        name = fault.kind if fault.channel is None else f"{fault.kind} {fault.channel}"
        events += [(fault.start_s, f"{name} begins"), (fault.end_s, f"{name} ends")]
    causes: dict[int, list[str]] = {}
    for t_s, cause in events:
        if t_s is not None and (seq := simulation.first_block_from(t_s)) < simulation.blocks:
            causes.setdefault(seq, []).append(cause)
    return dict(sorted(causes.items()))

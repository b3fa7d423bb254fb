"""A whole run's scores against the truth, a few numbers a block."""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Real
from streamproc.messages.results import Weights
from streamproc.simulation.simulator import Simulation

MAX_REASONS = 100


@dataclass
class Spell:
    """The blocks whose weights gave one reason."""

    first_s: float
    last_s: float
    blocks: int = 0


class Scorecard:
    """Each array is (blocks,), and NaN where a block has no such score."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        blocks = simulation.blocks
        self.times_s: Real = np.arange(blocks) * simulation.block_s
        self.sinr_db, self.optimum_db, self.null_depth_db, self.latency_s = np.full(
            (4, blocks), np.nan, dtype=np.float32
        )
        self.is_scored = np.zeros(blocks, dtype=bool)
        self.reasons: dict[str, Spell] = {}
        self.last: tuple[int, Weights] | None = None
        """The newest block scored, and its weights."""

    @property
    def loss_db(self) -> Real:
        loss: Real = self.optimum_db - self.sinr_db
        return loss

    def note_weights(self, seq: int, weights: Weights) -> None:
        """Score a block with the weights that were in force for it."""
        truth, t_s = self.simulation.truth(seq), self.simulation.time_s(seq)
        self.sinr_db[seq], self.optimum_db[seq] = truth.sinr_db(weights.w), truth.optimum_db
        self.null_depth_db[seq] = truth.null_depth_db(weights.w)
        self.is_scored[seq], self.last = True, (seq, weights)
        for reason in weights.reasons:
            if reason in self.reasons or len(self.reasons) < MAX_REASONS:
                spell = self.reasons.setdefault(reason, Spell(t_s, t_s))
                spell.last_s, spell.blocks = t_s, spell.blocks + 1

    def note_latency(self, seq: int, latency_s: float) -> None:
        self.latency_s[seq] = latency_s


def known(scores: Real) -> Real:
    """`scores` without the NaNs."""
    return scores[~np.isnan(scores)]

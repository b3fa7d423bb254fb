"""A whole run's scores against the truth, a few numbers a block."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from streamproc.arraytypes import Real
from streamproc.messages.reasons import condensed
from streamproc.messages.results import Estimate, Weights
from streamproc.messages.types import Beam
from streamproc.simulation.listening import listen
from streamproc.simulation.simulator import Simulation

MAX_REASONS = 100
_ESTIMATES_KEPT = 300


@dataclass
class Spell:
    """The blocks whose weights gave one reason."""

    first_s: float
    last_s: float
    blocks: int = 0


class Scorecard:
    """One beam's scores. Each array is (blocks,), and NaN where a block has no such score.

    The main beam's card takes all of a run's weights and beams, and deals them out.
    """

    def __init__(self, simulation: Simulation, name: str | None = None) -> None:
        self.simulation, self.name = simulation, name
        blocks = simulation.blocks
        self.times_s: Real = np.arange(blocks) * simulation.block_s
        self.sinr_db, self.snr_db, self.optimum_db, self.null_depth_db, self.latency_s = np.full(
            (5, blocks), np.nan, dtype=np.float32
        )
        self.is_scored, self.is_ok = np.zeros((2, blocks), dtype=bool)
        self.reasons: dict[str, Spell] = {}
        self.last: tuple[int, Weights] | None = None
        """The newest block scored, and its weights."""
        self.estimates: dict[int, Estimate] = {}
        """Those of some blocks, spread over the run, by `seq`."""
        names = simulation.scenario.further_beams if name is None else []
        self.further = {name: Scorecard(simulation, name) for name in names}
        """The cards of the further beams that the scenario has a source for."""
        self._spool: IO[bytes] | None = None

    @property
    def loss_db(self) -> Real:
        loss: Real = self.optimum_db - self.sinr_db
        return loss

    @property
    def is_filtered(self) -> bool:
        """Whether the processor filters its samples, so that the beam itself is scored."""
        return self.last is not None and self.last[1].filters is not None

    @property
    def remark(self) -> str | None:
        """What a reader must know of how the scores were taken."""
        if not self.is_filtered:
            return None
        if len(known(self.sinr_db)):
            return "The daemon filters its samples, so the scores are measured on the beam itself."
        return (
            "The daemon filters its samples, so only its beam can be scored, and too little of "
            "that came. It needs stream.beam = true, and a wanted source that stays on."
        )

    def note_weights(self, seq: int, weights: Weights) -> None:
        """Score a block with the weights that were in force for it."""
        if weights.name != self.name:
            if card := self.further.get(weights.name or ""):
                card.note_weights(seq, weights)
            return
        truth, t_s = self.simulation.truth(seq, self.name), self.simulation.time_s(seq)
        self.is_scored[seq], self.is_ok[seq] = True, weights.state == "ok"
        self.optimum_db[seq], self.last = truth.optimum_db, (seq, weights)
        if not self.is_filtered:
            self.sinr_db[seq], self.snr_db[seq] = truth.sinr_db(weights.w), truth.snr_db(weights.w)
            self.null_depth_db[seq] = truth.null_depth_db(weights.w)
        if seq % -(-self.simulation.blocks // _ESTIMATES_KEPT) == 0:
            self.estimates[seq] = weights.estimate
        for reason in condensed(weights.reasons):
            if reason in self.reasons or len(self.reasons) < MAX_REASONS:
                spell = self.reasons.setdefault(reason, Spell(t_s, t_s))
                spell.last_s, spell.blocks = t_s, spell.blocks + 1

    def note_latency(self, seq: int, latency_s: float) -> None:
        self.latency_s[seq] = latency_s

    def note_beam(self, beam: Beam) -> None:
        """Keep it on disk for `finish`: scoring it now would hold up a paced stream."""
        card = self if beam.name is None else self.further.get(beam.name)
        if card is not None and self.is_filtered:
            card._spool = card._spool or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(beam, card._spool)

    def finish(self) -> None:
        """Score the beams that were kept."""
        for card in self.further.values():
            card.finish()
        if self._spool is not None:
            with self._spool as spool:
                for seqs, *scores in listen(self.simulation, self.name, _unspooled(spool)):
                    self.sinr_db[seqs], self.snr_db[seqs], self.null_depth_db[seqs] = scores
            self._spool = None


def known(scores: Real) -> Real:
    """`scores` without the NaNs."""
    return scores[~np.isnan(scores)]


def _unspooled(spool: IO[bytes]) -> Iterator[Beam]:
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield pickle.load(spool)

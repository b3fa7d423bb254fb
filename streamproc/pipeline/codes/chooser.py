"""Choosing one beam's codes from update to update: when to keep them, and how hard to search."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config.weights import WeightsConfig
from streamproc.pipeline.codes.lattices import lattice_of
from streamproc.pipeline.codes.search import cost, descend, fit_magnitudes


def _ratio(db: float) -> float:
    return 10 ** (db / 10)


# Losses. One is too small to search for, and one says that the last codes were a bad start.
_NEGLIGIBLE, _ASTRAY = _ratio(0.02), _ratio(1.0)
# Codes change only for this much. For codes that have lasted it is doubled, since the scene is
# then steady, and what seems better is more likely the estimate's own noise.
_MARGIN, _LASTING_UPDATES = _ratio(0.15), 32
# A loss that was once the best to be had is doubted by this share at each update.
_DOUBT = 0.005
_TRACKING_TURNS, _FRESH_TURNS, _FRESH_STARTS = 96, 512, 8


class _Candidate(NamedTuple):
    loss: float
    """As a ratio."""
    codes: Indices


class _Problem(NamedTuple):
    unwanted: Complex
    response: Complex
    best_w: Complex
    least_cost: float


class Chooser:
    def __init__(self, config: WeightsConfig) -> None:
        self.lattice = lattice_of(config)
        self._codes: Indices | None = None
        self._reachable = 1.0
        """The loss that a search can be expected to reach."""
        self._attempts = self._age = 0

    def choose(
        self, unwanted: Complex, response: Complex, best_w: Complex, channels: Indices, count: int
    ) -> tuple[Indices, float]:
        """Codes for all `count` channels, and their loss in dB against `best_w`.

        The first three are for the M `channels` in use.
        """
        problem = _Problem(unwanted, response, best_w, cost(unwanted, response, best_w))
        if self._codes is None:
            self._codes = self.rounded(best_w, channels, count)
        codes = self._codes[channels]
        values = self.lattice.values(codes)
        held = _Candidate(cost(unwanted, response, values) / problem.least_cost, codes)
        self._reachable **= 1 - _DOUBT
        self._age += 1
        margin = _MARGIN ** (1 + min(self._age / _LASTING_UPDATES, 1))
        if not held.loss <= self._reachable * margin:
            # The hardware's own output should keep its phase when the codes change.
            phase = cmath.phase(np.vdot(response, values))
            found = self._search(problem._replace(best_w=best_w * cmath.rect(1, phase)), held)
            if not held.loss <= found.loss * margin:
                self._age = 0
                turn = phase - cmath.phase(np.vdot(response, self.lattice.values(found.codes)))
                held = found._replace(codes=self.lattice.tidy(found.codes, turn))
        self._codes = self._spread(held.codes, channels, count)
        return self._codes, 10 * math.log10(max(held.loss, 1.0))

    def rounded(self, w: Complex, channels: Indices, count: int) -> Indices:
        """The nearest codes to the weights of `channels`."""
        return self._spread(self.lattice.tidy(self.lattice.nearest(w), 0.0), channels, count)

    def forget(self) -> None:
        self._codes, self._reachable, self._attempts, self._age = None, 1.0, 0, 0

    def _search(self, problem: _Problem, held: _Candidate) -> _Candidate:
        found = self._descend(problem, held.codes.copy(), _TRACKING_TURNS)
        if found.loss <= self._reachable * math.sqrt(_MARGIN):
            return found
        unwanted, response, best_w, least_cost = problem
        floor, enough = self.lattice.floor, least_cost * _NEGLIGIBLE
        start = fit_magnitudes(unwanted, response, best_w, floor, enough)
        for attempt in range(_FRESH_STARTS):
            codes = self.lattice.nearest(start, self._attempts)
            self._attempts += 1
            fresh = self._descend(problem, codes, _FRESH_TURNS if attempt else _TRACKING_TURNS)
            found = found if found.loss <= fresh.loss else fresh
            is_settled = held.loss <= self._reachable * _ASTRAY or found.loss <= self._reachable
            if is_settled or found.loss <= math.sqrt(_MARGIN):
                break
        self._reachable = found.loss
        return found

    def _descend(self, problem: _Problem, codes: Indices, turns: int) -> _Candidate:
        unwanted, response, _, least_cost = problem
        values, enough = self.lattice.values(codes), least_cost * _NEGLIGIBLE
        reached = descend(unwanted, response, self.lattice.moves, codes, values, enough, turns)
        return _Candidate(reached / least_cost, codes)

    def _spread(self, codes: Indices, channels: Indices, count: int) -> Indices:
        if len(codes) < count:
            codes, used = np.tile(self.lattice.off, (count, 1)), codes
            codes[channels] = used
        codes.setflags(write=False)
        return codes

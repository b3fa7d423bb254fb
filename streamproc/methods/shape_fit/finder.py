"""Where the sources are: following them from update to update, and searching when that fails."""

import copy
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from streamproc.array.model import ArrayModel, Parameters
from streamproc.arraytypes import Indices, Real
from streamproc.methods.aside import Aside, at_once
from streamproc.methods.base import Observation, is_same_rotation
from streamproc.methods.shape_fit.fitting import Signal
from streamproc.methods.shape_fit.priors import Priors
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.shape_fit.search import DOUBTFUL_MISMATCH, Located, Search, Support
from streamproc.methods.shape_fit.starts import no_walls

__all__ = ["DOUBTFUL_MISMATCH", "Located", "SourceFinder"]

# A tracked fit is doubted once its worst mismatch has grown this much.
_DOUBTFUL_GROWTH = 3.0
# A fit that stays poor may be a wrong minimum, so it is searched for afresh after this many
# updates, and after twice as many each time that nothing better turns up.
_FIRST_PATIENCE, _MOST_PATIENCE = 64, 512


class _Pending(NamedTuple):
    """A search, and what it started from."""

    result: Future[Located]
    observation: Observation
    followed: Located | None
    was_due: bool


class SourceFinder:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.forget()

    def forget(self) -> None:
        self.last: Located | None = None
        self._baseline = 0.0
        """The least mismatch since the last search."""
        self._considered = 0.0
        """What was left unexplained when the fit was last searched for or reconsidered."""
        self._age, self._patience = 0, _FIRST_PATIENCE
        self._pending: _Pending | None = None

    def priors(self, stage: int) -> Priors:
        return self.scope.stage(stage).priors

    def find(
        self,
        model: ArrayModel,
        signal: Signal,
        observation: Observation,
        support: Support,
        aside: Aside = at_once,
    ) -> Located:
        """Refine the last fit, and search afresh only if that will not do.

        The scope must be up to date. `support` helps to choose among the search's results. While
        a search goes on `aside`, the result is the best that one fit can make of the last.
        """
        if self._pending and self._pending.result.done():
            self._take_late(self._pending, len(signal.rows))
        last, start = self.last, self.carried_over(observation)
        search, followed, is_due = Search(model, signal, self.scope), None, False
        if last is not None and len(start.sources) == len(signal.rows):
            has_turned = not is_same_rotation(observation.to_array, self._to_array)
            walls = no_walls(len(signal.rows)) if has_turned else last.walls
            followed = search.fit_from(start, walls, last.stage, last.fit.mismatch)
            self._age += 1
            is_due = self._age % self._patience == 0
            has_worsened = followed.unexplained > _DOUBTFUL_GROWTH * self._considered
            if is_due or has_worsened:
                followed = search.reconsider(followed)
                self._considered = followed.unexplained
            self._baseline = min(self._baseline, followed.mismatch)
            is_familiar = followed.mismatch < _DOUBTFUL_GROWTH * self._baseline
            if followed.is_suspect:
                is_familiar = not has_worsened
            if not followed.is_doubtful or (is_familiar and not is_due):
                return self._keep(followed, observation)
        if self._pending is None:
            is_lost = last is None or self._baseline > DOUBTFUL_MISMATCH
            fresh = observation.manifold.nominal(start.sources) if is_lost else start
            search.scope = copy.copy(self.scope)  # which may be updated meanwhile
            result = (aside if last else at_once)(
                partial(_search, search, fresh, followed, support)
            )
            self._pending = _Pending(result, observation, followed, is_due)
            if result.done():
                return self._keep(self._finish(self._pending), observation)
        assert last is not None
        return self._keep(followed or search.recount(start, last.stage), observation)

    def _finish(self, search: _Pending) -> Located:
        self._pending = None
        found, followed = search.result.result(), search.followed
        was_futile = followed and search.was_due and found.unexplained > followed.unexplained / 2
        self._patience = min(2 * self._patience, _MOST_PATIENCE) if was_futile else _FIRST_PATIENCE
        self._baseline, self._considered, self._age = found.mismatch, found.unexplained, 0
        return found

    def _take_late(self, search: _Pending, count: int) -> None:
        """Go on from a search's result, unless it is no news, or the sources have changed again."""
        found = self._finish(search)
        is_news = search.followed is None or found.fit.cost < search.followed.fit.cost
        if is_news and len(found.fit.sources) == count:
            self._keep(found, search.observation)

    def carried_over(self, observation: Observation) -> Parameters:
        """The last estimates, for today's channels, presumed shape and attitude."""
        channels = observation.channels
        if self.last is None:
            return observation.manifold.nominal(np.zeros((0, 4)))
        sources, shape, gains, exponent = self.last.fit.parameters
        if channels is not self.channels and not np.array_equal(channels, self.channels):
            every_gain = np.ones(observation.manifold.geometry.channels, dtype=complex)
            every_gain[self.channels] = gains
            gains = every_gain[channels]
        # The telemetry's bias lasts, unless the last estimate has replaced the telemetry.
        if observation.manifold.acp.tolist() == self.acp.tolist():
            shape = np.zeros_like(shape)
        if not is_same_rotation(observation.to_array, self._to_array):
            sources = self._turned(self.last, observation.to_array)
        return Parameters(sources, shape, gains, exponent)

    def _keep(self, found: Located, observation: Observation) -> Located:
        manifold = observation.manifold
        self.last, self._to_array = found, observation.to_array
        self.channels: Indices = observation.channels
        self.acp: Real = manifold.acp + found.fit.parameters.shape * manifold.geometry.acp_error
        return found

    def _turned(self, last: Located, to_array: Real | None) -> Real:
        """The last sources, if they have kept their places in the world."""
        sources, before = last.fit.parameters.sources.copy(), last.fit.sources[:, :3]
        after = before if self._to_array is None else before @ self._to_array
        sources[:, :3] += (after if to_array is None else after @ to_array.T) - before
        if self.priors(last.stage).freedom.turns == 1:
            sources[:, 2] = before[:, 2]
            level = np.hypot(*before.T[:2]) / np.maximum(np.hypot(*sources.T[:2]), 1e-9)
            sources[:, :2] *= level[:, None]
        return sources


def _search(
    search: Search, start: Parameters, followed: Located | None, support: Support
) -> Located:
    with np.errstate(all="ignore"):  # each thread has its own
        return search.into_look_sectors(search.run(start, followed, support))

"""Where the sources are: following them from update to update, and searching when that fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamproc.array.model import FIXED, ArrayModel, Parameters, responses
from streamproc.arraytypes import Indices, Real
from streamproc.methods.base import Observation, is_same_rotation
from streamproc.methods.shape_fit.fitting import Fit, Signal, fit
from streamproc.methods.shape_fit.lookalikes import alias_among
from streamproc.methods.shape_fit.priors import Priors
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.shape_fit.search import no_walls, starting_points

Support = Callable[[Fit], float]
"""The log likelihood of a fit's sources being where they are."""

_FIRST_MISMATCH = 0.05
# A tracked fit is doubted once its worst mismatch is this large and has grown this much.
DOUBTFUL_MISMATCH, _DOUBTFUL_GROWTH = 0.003, 3.0
# A fit that stays poor may be a wrong minimum, so it is searched for afresh this often.
_SEARCH_EVERY_UPDATES = 64
# The nats, for each source, that a fit in the wider sky must gain.
_WIDER_COST = 3.0
# The z of u from which a level source is let out of the plane.
_FIRST_HEIGHT = 0.15


@dataclass(eq=False)
class Located:
    """The sources, as fitted to one covariance."""

    fit: Fit
    walls: Real
    stage: int
    """Which of the scope's skies they are in."""
    mismatch: float
    """The worst source's, beyond what sampling noise could pass for."""


class SourceFinder:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.forget()

    def forget(self) -> None:
        self.last: Located | None = None
        self._baseline = self._widened_at = 0.0
        self._age = 0

    def priors(self, stage: int) -> Priors:
        stages = self.scope.stages
        return stages[min(stage, len(stages) - 1)].priors

    def find(
        self, model: ArrayModel, signal: Signal, observation: Observation, support: Support
    ) -> Located:
        """Refine the last fit, and search afresh only if that will not do.

        The scope must be up to date. `support` helps to choose among the search's results.
        """
        last, start = self.last, self.carried_over(observation)
        candidates = []
        if last is not None and len(start.sources) == len(signal.rows):
            has_turned = not is_same_rotation(observation.to_array, self._to_array)
            walls = no_walls(len(signal.rows)) if has_turned else last.walls
            found = self._fit(model, signal, start, walls, last.stage, last.fit.mismatch)
            self._age += 1
            is_due = self._age % _SEARCH_EVERY_UPDATES == 0
            if is_due or _unexplained(found.fit) > _DOUBTFUL_GROWTH * self._widened_at:
                found = self._widen(model, signal, found)
            self._baseline = min(self._baseline, found.mismatch)
            is_familiar = found.mismatch < _DOUBTFUL_GROWTH * self._baseline
            if found.mismatch < DOUBTFUL_MISMATCH or (
                is_familiar and self._age < _SEARCH_EVERY_UPDATES
            ):
                return self._keep(found, observation)
            candidates.append(found)
        if last is None or self._baseline > DOUBTFUL_MISMATCH:
            start = observation.manifold.nominal(start.sources)
        found = self._search(model, signal, start, candidates, support)
        found = self._into_look_sectors(model, signal, found)
        self._baseline, self._age = found.mismatch, 0
        return self._keep(found, observation)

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
        self,
        model: ArrayModel,
        signal: Signal,
        start: Parameters,
        candidates: list[Located],
        support: Support,
    ) -> Located:
        """The likeliest of `candidates` and of fits from fresh starts."""

        def implausibility(found: Located) -> float:
            total = _cost(found) - support(found.fit)
            return total if math.isfinite(total) else math.inf

        count, channels = signal.rows.shape
        sizes = np.linalg.norm(signal.rows, axis=1) ** 2
        data = signal.rows / np.sqrt(sizes + channels * signal.variances / _FIRST_MISMATCH)[:, None]
        mismatch = np.full(count, _FIRST_MISMATCH)
        for index, stage in enumerate(self.scope.stages):
            grid = responses(model, start._replace(sources=stage.grid), FIXED)
            for sources, walls in starting_points(stage, grid, data, self.scope.sectors[0].cones):
                at = start._replace(sources=_off_the_plane(sources, stage.priors))
                candidates.append(self._fit(model, signal, at, walls, index, mismatch))
            best = self._widen(model, signal, min(candidates, key=implausibility))
            if best.mismatch < DOUBTFUL_MISMATCH:
                break
            candidates = [best]
        return best

    def _into_look_sectors(self, model: ArrayModel, signal: Signal, found: Located) -> Located:
        """A source with an alias in a look sector may be wanted, so it is taken to be there."""
        scope, at = self.scope, found.fit.parameters
        sources = at.sources.copy()
        for beam in range(len(scope.sectors)):
            grid = scope.look_grid(beam)[0]
            seen = responses(model, at._replace(sources=grid), FIXED)
            for source, response in enumerate(found.fit.responses):
                alias = alias_among(scope.aperture, grid, seen, found.fit.sources[source], response)
                if alias is not None:
                    sources[source] = alias
        if np.array_equal(sources, at.sources):
            return found
        at, walls = at._replace(sources=sources), no_walls(len(sources))
        moved = self._fit(model, signal, at, walls, found.stage, found.fit.mismatch)
        return moved if _cost(moved) < _cost(found) + _WIDER_COST else found

    def _widen(self, model: ArrayModel, signal: Signal, found: Located) -> Located:
        """The same sources with the wider sky's freedom, if that fits them better."""
        self._widened_at = max(_unexplained(found.fit), 1e-12)
        if found.stage + 1 >= len(self.scope.stages) or self._widened_at <= 1e-12:
            return found
        at = found.fit.parameters
        at = at._replace(sources=_off_the_plane(at.sources, self.priors(1)))
        wider = self._fit(model, signal, at, no_walls(len(at.sources)), 1, found.fit.mismatch)
        return wider if _cost(wider) < _cost(found) else found

    def _fit(
        self,
        model: ArrayModel,
        signal: Signal,
        start: Parameters,
        walls: Real,
        stage: int,
        mismatch: Real,
    ) -> Located:
        found = fit(model, self.priors(stage), signal, start, walls, mismatch)
        return Located(found, walls, stage, _significant_mismatch(found, self.scope.gain_variance))


def _cost(found: Located) -> float:
    return found.fit.cost + found.stage * _WIDER_COST * len(found.walls)


def _off_the_plane(sources: Real, priors: Priors) -> Real:
    """The fit cannot leave a flat array's plane from exactly within it."""
    if priors.freedom.turns == 1 or priors.aperture.dimensions == 3:
        return sources
    normal = np.append(priors.aperture.axes[2], 0.0)
    normal *= math.copysign(1.0, normal[2] * (priors.height or 1.0))
    lifted: Real = sources + np.outer(np.abs(sources @ normal) < 1e-3, _FIRST_HEIGHT * normal)
    return lifted


def _unexplained(found: Fit) -> float:
    """The worst source's mismatch, beyond what sampling noise could pass for."""
    worst: float = max((found.mismatch - 2 * found.resolution).tolist())
    return worst


def _significant_mismatch(found: Fit, gain_variance: float) -> float:
    # Where the gains could absorb all of the residual, mismatch and receiver errors look alike.
    count, channels = found.responses.shape
    absorbable = (channels - 1) / (count * (channels - count))
    return max(_unexplained(found) - 2 * gain_variance * absorbable**3, 0.0)

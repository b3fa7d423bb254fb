"""Fitting one covariance from many starts, since any one can end in a wrong minimum."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from streamproc.array.model import FIXED, ArrayModel, Parameters, responses
from streamproc.arraytypes import Complex, Real
from streamproc.methods.shape_fit.fitting import Fit, Signal, fit
from streamproc.methods.shape_fit.lookalikes import alias_among
from streamproc.methods.shape_fit.priors import Priors
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.shape_fit.starts import Grid, no_walls, starting_points

Support = Callable[[Fit], float]
"""The log likelihood of a fit's sources being where they are."""

# A fit whose worst mismatch is larger than this may be a wrong minimum.
DOUBTFUL_MISMATCH = 0.003
_FIRST_MISMATCH = 0.05
# A fit in the wider sky must gain these nats and one more for each source, and leave only this
# share of the error: more freedom always explains a little of any fault in the model.
_WIDER_COST, _WIDER_SHARE = 3.0, 1 / 3
# The nats that moving a source must gain, and the beamwidths that count as moving it.
_MOVE_COST, _ELSEWHERE = 3.0, 0.3
_MOST_ROUNDS = 3
# With fewer channels a source than this, a wrong place in two angles can fit nearly as well as the
# right one. A mismatch of so many times the sampling noise then calls for trying each of the worst
# few sources in a few other places.
_CROWDED, _TELLTALE, _MOST_MOVED, _PLACES_TRIED = 4, 8.0, 6, 3
# How far from a flat array's plane, in u, a source is let out of it.
_FIRST_HEIGHT = 0.15


@dataclass(eq=False)
class Located:
    """The sources, as fitted to one covariance."""

    fit: Fit
    walls: Real
    stage: int
    """Which of the scope's skies they are in."""
    unexplained: float
    """The worst source's mismatch, beyond what sampling noise could pass for."""
    mismatch: float
    """The same, beyond what the receivers' errors could pass for too."""
    is_suspect: bool
    """Whether it may be a wrong minimum, however small its mismatch."""

    @property
    def is_doubtful(self) -> bool:
        return self.is_suspect or self.mismatch > DOUBTFUL_MISMATCH


@dataclass(eq=False, slots=True)
class Search:
    model: ArrayModel
    signal: Signal
    scope: Scope

    def fit_from(self, start: Parameters, walls: Real, stage: int, mismatch: Real) -> Located:
        priors = self.scope.stage(stage).priors
        found = fit(self.model, priors, self.signal, start, walls, mismatch)
        unexplained = max(*(found.mismatch - 2 * found.resolution).tolist(), 0.0)
        # Where the gains could absorb all of the residual, mismatch and receiver errors look alike.
        count, channels = found.responses.shape
        absorbable = (channels - 1) / (count * (channels - count))
        significant = max(unexplained - 2 * self.scope.gain_variance * absorbable**3, 0.0)
        is_crowded = priors.freedom.turns == 3 and channels < _CROWDED * count
        is_suspect = is_crowded and bool((found.mismatch > _TELLTALE * found.resolution).any())
        return Located(found, walls, stage, unexplained, significant, is_suspect)

    def run(self, start: Parameters, known: Located | None, support: Support) -> Located:
        """The likeliest of `known` and of fits from fresh places, with the rest of `start`."""

        def implausibility(found: Located) -> float:
            total = found.fit.cost - support(found.fit)
            return total if math.isfinite(total) else math.inf

        def best_in(stage: int) -> Located:
            within = self.scope.stage(stage)
            grid = Grid(responses(self.model, start._replace(sources=within.grid), FIXED))
            fits = [known] if known is not None and known.stage == stage else []
            for sources, walls in starting_points(within, grid, data, self.scope.sectors[0].cones):
                at = start._replace(sources=_off_the_plane(sources, within.priors))
                fits.append(self.fit_from(at, walls, stage, np.full(len(data), _FIRST_MISMATCH)))
            best = min(fits, key=implausibility)
            for _ in range(_MOST_ROUNDS):
                earlier, best = best, self._mirrored(self._moved(best, grid, data))
                if best is earlier:
                    break
            return best

        data = self._trusted_rows()
        likely = best_in(0)
        if len(self.scope.stages) == 1 or not likely.unexplained:
            return likely
        wider = self._widened(likely)
        if wider.is_doubtful:
            wider = min(wider, best_in(1), key=implausibility)
        return wider if _is_worth_widening(likely, wider) else likely

    def recount(self, start: Parameters, stage: int) -> Located:
        """One fit of the sources in `start`, less those that have gone, or with new ones."""
        data, within, sources = self._trusted_rows(), self.scope.stage(stage), start.sources

        def seen(places: Real) -> Complex:
            return responses(self.model, start._replace(sources=places), FIXED)

        while len(sources) > len(data):
            # By what it alone explains: the ghost of a strong source lies in the subspace too.
            rows = seen(sources)
            own = [
                Grid(rows[[k]]).scores(data, np.delete(rows, k, axis=0)) for k in range(len(rows))
            ]
            sources = np.delete(sources, np.argmin(own), axis=0)
        if len(sources) < len(data):
            grid = Grid(seen(within.grid))
            while len(sources) < len(data):
                place = within.grid[[grid.scores(data, seen(sources)).argmax()]]
                sources = np.vstack([sources, _off_the_plane(place, within.priors)])
        mismatch = np.full(len(data), _FIRST_MISMATCH)
        return self.fit_from(start._replace(sources=sources), no_walls(len(data)), stage, mismatch)

    def reconsider(self, found: Located) -> Located:
        """The same sources with more freedom or less, or some as their mirror images."""
        if len(self.scope.stages) == 1:
            return self._mirrored(found)
        if found.stage == 0:
            wider = self._widened(found) if found.unexplained else found
            return wider if _is_worth_widening(found, wider) else found
        found = self._mirrored(found)
        if self.scope.stage(0).priors.freedom.turns == 3:
            return found
        sources = found.fit.parameters.sources * [1, 1, 0, 1]
        sources[:, :3] /= np.maximum(np.linalg.norm(sources[:, :3], axis=1, keepdims=True), 1e-9)
        level = self._refit(found, sources, 0, found.fit.mismatch)
        return found if _is_worth_widening(level, found) else level

    def into_look_sectors(self, found: Located) -> Located:
        """A source with an alias in a look sector may be wanted, so it is taken to be there."""
        scope, at = self.scope, found.fit.parameters
        sources = at.sources.copy()
        for beam in range(len(scope.sectors)):
            grid = scope.look_grid(beam)[0]
            seen = responses(self.model, at._replace(sources=grid), FIXED)
            for source, response in enumerate(found.fit.responses):
                alias = alias_among(scope.aperture, grid, seen, found.fit.sources[source], response)
                if alias is not None:
                    sources[source] = alias
        if np.array_equal(sources, at.sources):
            return found
        moved = self._refit(found, sources, found.stage, found.fit.mismatch)
        return moved if moved.fit.cost < found.fit.cost + _MOVE_COST else found

    def _widened(self, found: Located) -> Located:
        sources = _off_the_plane(found.fit.parameters.sources, self.scope.stage(1).priors)
        return self._mirrored(self._refit(found, sources, 1, found.fit.mismatch))

    def _moved(self, found: Located, grid: Grid, data: Complex) -> Located:
        """With an ill-fitting source put in a likely place elsewhere, if that fits better."""
        if not found.is_doubtful:
            return found
        stage, best = self.scope.stage(found.stage), found
        sources, places = (_MOST_MOVED, _PLACES_TRIED) if found.is_suspect else (1, 1)
        for source in np.argsort(-found.fit.mismatch)[:sources].tolist():
            scores = grid.scores(data, np.delete(found.fit.responses, source, axis=0))
            place = found.fit.sources[source]
            for _ in range(places):
                scores[stage.beamwidths_from(place) <= _ELSEWHERE] = -1.0
                place = stage.grid[scores.argmax()]
                other = self._try(found, source, _off_the_plane(place[None], stage.priors)[0])
                if not other.is_doubtful:
                    return other
                best = min(best, other, key=lambda each: each.fit.cost)
        return best

    def _mirrored(self, found: Located) -> Located:
        """With each ill-fitting source put at its mirror image, if that fits better."""
        for source in np.argsort(-found.fit.mismatch).tolist():
            if found.fit.mismatch[source] > found.fit.resolution[source]:
                for image in self._images(found, source):
                    found = self._try(found, source, image)
        return found

    def _images(self, found: Located, source: int) -> Iterator[Real]:
        """A source's reflections along the axes in which the array is thin but not flat."""
        stage, here = self.scope.stage(found.stage), found.fit.parameters.sources[source]
        for normal in stage.priors.aperture.thin_axes:
            image = np.append(here[:3] - 2 * (normal @ here[:3]) * normal, here[3])
            if stage.priors.freedom.turns == 3 and stage.sky.holds(image[:3]):
                yield image

    def _try(self, found: Located, source: int, place: Real) -> Located:
        sources, mismatch = found.fit.parameters.sources.copy(), found.fit.mismatch.copy()
        sources[source], mismatch[source] = place, max(mismatch[source], _FIRST_MISMATCH)
        other = self._refit(found, sources, found.stage, mismatch)
        return other if other.fit.cost < found.fit.cost - _MOVE_COST else found

    def _refit(self, found: Located, sources: Real, stage: int, mismatch: Real) -> Located:
        start = found.fit.parameters._replace(sources=sources)
        return self.fit_from(start, no_walls(len(sources)), stage, mismatch)

    def _trusted_rows(self) -> Complex:
        """Rows that span the signal subspace, each no longer than it deserves trust."""
        rows, variances = self.signal
        sizes = np.linalg.norm(rows, axis=1) ** 2 + rows.shape[1] * variances / _FIRST_MISMATCH
        data: Complex = rows / np.sqrt(sizes)[:, None]
        return data


def _is_worth_widening(likely: Located, wider: Located) -> bool:
    before, after = (found.fit.mismatch + found.fit.resolution for found in (likely, wider))
    gain = likely.fit.cost - wider.fit.cost
    is_simpler = (np.sort(after) < _WIDER_SHARE * np.sort(before)).any()
    return gain > _WIDER_COST + len(after) and bool(is_simpler)


def _off_the_plane(sources: Real, priors: Priors) -> Real:
    """The fit cannot leave a flat array's plane from exactly within it."""
    if priors.freedom.turns == 1 or priors.aperture.coarse().dimensions == 3:
        return sources
    normal = np.append(priors.aperture.axes[2], 0.0)
    normal *= math.copysign(1.0, normal[2] * (priors.height or 1.0))
    lifted: Real = sources + np.outer(np.abs(sources @ normal) < 0.02, _FIRST_HEIGHT * normal)
    return lifted

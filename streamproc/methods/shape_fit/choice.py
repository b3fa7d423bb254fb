"""Which of the sources is the wanted one, or where to point if none is."""

import math
from dataclasses import dataclass

import numpy as np

from streamproc.array.cones import apart, outside
from streamproc.array.geometry import Geometry
from streamproc.array.model import FIXED, ArrayModel, Parameters, responses
from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.methods.base import ROUTINE_SHARE, Observation
from streamproc.methods.shape_fit.faint import Faint, scan_faint
from streamproc.methods.shape_fit.finder import SourceFinder
from streamproc.methods.shape_fit.fitting import Fit, Signal, signal_of, still_fits
from streamproc.methods.shape_fit.labels import Labelling, label
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.subspace import Subspace

# An unlisted source this near the wanted one, in beamwidths, is its smear.
_SMEAR = 0.12
_OVERWHELMING = 1000.0  # a log likelihood ratio
_NOWHERE = np.full(3, math.nan)


@dataclass(eq=False, slots=True)
class Finding:
    fit: Fit | None
    """None if no source stands above the noise."""
    wanted: int | Faint
    """The wanted source's index in the fit, or else the best guess at it."""
    aim: Real
    """The wanted source's direction in the array's axes, (3,)."""
    to_array: Real | None
    """The attitude at which this was found."""
    acp: Real | None = None
    mismatch: float = 0.0
    """The worst source's, beyond what sampling noise could pass for."""


class Chooser:
    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.scope = Scope(config, geometry)
        self._finder = SourceFinder(self.scope)
        self.forget()

    def forget(self) -> None:
        self._finder.forget()
        self._incumbent = _NOWHERE
        """The wanted source's last direction, in the world's axes."""
        self._finding: Finding | None = None
        self._found_at = 0.0

    def choose(self, observation: Observation, subspace: Subspace) -> Finding:
        """The same object as last time, for as long as that stands."""
        signal = signal_of(
            subspace.vectors, subspace.values, subspace.noise_power, observation.snapshots
        )
        last = self._finding
        if not (
            last is not None
            and last.fit is not None
            and isinstance(last.wanted, int)
            and observation.end - self._found_at < ROUTINE_SHARE * observation.snapshots
            and observation.channels is self._finder.channels
            and len(last.fit.responses) == subspace.count
            and still_fits(last.fit, signal)
        ):
            last = self._finding = self._choose(observation, subspace, signal)
            self._found_at = observation.end
        return last

    def images_of(self, wanted: int, fit: Fit) -> list[int]:
        """The sources that are the wanted one: a strong source that moves is fitted as several."""
        aperture, cones, sources = self.scope.aperture, self.scope.sectors.cones, fit.sources
        gaps = apart(aperture, sources, sources[wanted, :3]).tolist()
        near = [source for source, gap in enumerate(gaps) if gap < _SMEAR]
        if len(near) < 2:
            return [wanted]
        beyond, _ = outside(aperture, cones, sources, np.full(len(sources), _SMEAR))
        return [source for source in near if source == wanted or (beyond[source, 1:] > 1e-6).all()]

    def _choose(self, observation: Observation, subspace: Subspace, signal: Signal) -> Finding:
        model, scope, finder = observation.manifold.model(), self.scope, self._finder
        scope.update(observation)
        to_array = observation.to_array
        if subspace.count == 0:
            faint = self._scan(model, finder.carried_over(observation), observation, subspace)
            return Finding(None, faint, scope.look_grid()[0][faint.point, :3], to_array)

        found = finder.find(model, signal, observation, lambda fit: max(self._label(fit)[1:]))
        labelling = self._label(found.fit)
        if not labelling.holds_against(_OVERWHELMING, scope.sectors):
            faint = self._scan(model, found.fit.parameters, observation, subspace)
            if not labelling.holds_against(faint.evidence, scope.sectors):
                self._incumbent = _NOWHERE
                aim = scope.look_grid()[0][faint.point, :3]
                return Finding(found.fit, faint, aim, to_array, finder.acp, found.mismatch)
        aim = found.fit.sources[labelling.candidate, :3]
        if (
            to_array is not None
            or finder.priors(found.stage).freedom.turns == 3
            or scope.looks[2, 0]
        ):
            aim = scope.aperture.nearest_image(aim, scope.looks[:, 0])
        self._incumbent = aim if to_array is None else aim @ to_array
        return Finding(found.fit, labelling.candidate, aim, to_array, finder.acp, found.mismatch)

    def _label(self, fit: Fit) -> Labelling:
        scope, incumbent = self.scope, self._incumbent
        if scope.to_array is not None:
            incumbent = scope.to_array @ incumbent
        return label(self._finder.priors(0), fit, scope.sectors, incumbent)

    def _scan(
        self, model: ArrayModel, known: Parameters, observation: Observation, subspace: Subspace
    ) -> Faint:
        sources, off_centre = self.scope.look_grid()
        sector = responses(model, known._replace(sources=sources), FIXED)
        unit = 1 / subspace.noise_power
        covariance, levels = observation.covariance * unit, subspace.values * unit
        return scan_faint(
            sector, off_centre, covariance, subspace.vectors, levels, observation.snapshots
        )

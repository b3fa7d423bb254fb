"""`shape-fit`: weights from sources, shape and receiver gains that are fitted to the data."""

from typing import Any, NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices
from streamproc.config import Config
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.shape_fit.beam import Beam
from streamproc.methods.shape_fit.choice import Choice
from streamproc.methods.shape_fit.foresight import Foreseen
from streamproc.methods.shape_fit.misfit import Misfit
from streamproc.methods.shape_fit.places import Aim, Places, aim_of, places_of, powers_of
from streamproc.methods.shape_fit.survey import Survey, levels_db
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace_tracker import SubspaceTracker
from streamproc.tracks.doubts import WRONG_ATTITUDE


class _Digest(NamedTuple):
    """What is published of a view. Made once, since a view may stand for many updates."""

    view: View
    rows: Indices
    """Each track's strongest source."""
    places: Places
    aims: list[Aim]
    foreseen: Foreseen
    gains: Complex | None
    reasons: tuple[str, ...]


class ShapeFit(Method):
    forms_further_beams = True

    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._survey = Survey(config, geometry)
        self._misfit = Misfit(config, geometry, self._survey.scope.gain_variance)
        self.forget()

    def forget(self) -> None:
        self._survey.forget()
        self._misfit.forget()
        self.longest_memory, self._subspace = None, SubspaceTracker()
        self._beams = [Beam() for _ in self.scene.looks]
        self._digest: _Digest | None = None

    def take_over(self, earlier: Method) -> None:
        assert isinstance(earlier, ShapeFit)
        self._survey.take_over(earlier._survey)
        self._beams, self._digest = earlier._beams, earlier._digest
        self._subspace, self._misfit = earlier._subspace, earlier._misfit

    def solve(self, observation: Observation) -> Solution:
        subspace = self._subspace.split(observation.covariance, observation.snapshots)
        surveyed = self._survey.update(observation, subspace, self.aside)
        view, choices, responses, powers = surveyed
        if self._digest is None or self._digest.view is not view:
            misfits = self._misfit.reasons(view, observation, subspace)
            self._digest = self._digested(view, choices, observation, misfits)
            has_delays = self._misfit.has_delays
            self.longest_memory = None if has_delays else self._survey.longest_memory(view)
        digest, noise_power = self._digest, subspace.noise_power
        shared: dict[str, Any] = {
            **digest.places,
            "powers_db": powers_of(view, digest.rows, levels_db(responses, powers, noise_power)),
            "acp": view.acp,
            "cosine_exponent": view.parameters.exponent or None,
            "gains": digest.gains,
            "noise_power": noise_power,
            "fit_quality": None if view.fit is None else 1 / (1 + view.mismatch),
        }
        solutions = []
        for beam, choice, aim in zip(self._beams, choices, digest.aims, strict=True):
            formed = beam.form(choice, surveyed, digest.foreseen, subspace, observation)
            nulls_db, reasons = formed.nulls_db[digest.rows], formed.reasons + digest.reasons
            estimate = Estimate(**shared, **aim, nulls_db=nulls_db, sinr_db=formed.sinr_db)
            solved = formed.response, formed.unwanted, formed.w
            solutions.append(Solution(*solved[:2], estimate, reasons, solved=solved))
            self._misfit.amend(len(solutions) - 1, solutions[-1], observation, subspace)
        solutions[0].further = solutions[1:]
        if not digest.foreseen and self._survey.is_at_rest(surveyed):
            solutions[0].at_rest = subspace
        return solutions[0]

    def _digested(
        self, view: View, choices: list[Choice], observation: Observation, reasons: list[str]
    ) -> _Digest:
        foreseen = self._survey.foresee(view, observation.interval)
        places = places_of(view, choices, self.scene.nearest_m is not None)
        aims = [aim_of(view, choice) for choice in choices]
        rows = np.array([track.sources[0] for track in view.tracks], dtype=int)
        if view.fit is None:
            return _Digest(view, rows, places, aims, foreseen, None, ())
        gains = view.parameters.gains
        if self._survey.tracker.attitude.is_wrong:
            reasons.append(WRONG_ATTITUDE)
        return _Digest(view, rows, places, aims, foreseen, gains.copy(), tuple(reasons))

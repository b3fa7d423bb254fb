"""With a pilot, the main beam's response and INCM come from it, and not from the method."""

import math
from dataclasses import replace

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.config import Config
from streamproc.covariance.accumulator import Batch
from streamproc.methods.aside import at_once
from streamproc.methods.base import Method, Solution, mvdr
from streamproc.methods.shape_fit.beam import LAGGING
from streamproc.methods.subspace import split
from streamproc.pilots.listener import Listener
from streamproc.pilots.parts import Parts
from streamproc.pilots.places import ALIKE, Place, Places, Placing
from streamproc.pilots.plan import read_plan
from streamproc.pilots.search import LEAST_LAGS
from streamproc.pilots.tape import Feed, Tape
from streamproc.pilots.timing import MOST_MARGIN
from streamproc.pilots.trial import Trial
from streamproc.pilots.whitening import Present, energy, likeness
from streamproc.pipeline.covariance import Observed

NO_SAMPLES = "wanted: a covariance has no samples to find the pilot in; the beam goes by direction"


class PilotStage:
    """Ingest adds to `feed`, perhaps on another thread than the one that calls the rest."""

    def __init__(self, config: Config, channels: int, is_filtered: bool) -> None:
        """Raises `InputError`."""
        self._plan, self._rate_hz = read_plan(config, channels, is_filtered), config.beam_rate_hz
        self.feed = Feed(self._rate_hz)
        self._trial = Trial(channels, self._plan)
        self._placing = Placing()
        self.forget()

    def forget(self) -> None:
        overlap = self._plan.waveform.length + 2 * MOST_MARGIN + LEAST_LAGS
        self._tape, self._listener = Tape(overlap, self._rate_hz), Listener(self._plan)

    @property
    def is_due(self) -> bool:
        """Whether there is a burst to hear, or a search to go on with."""
        return self._listener.is_due(self.feed.end)

    def revise(self, solution: Solution, observed: Observed, batch: Batch, method: Method) -> None:
        """Put the pilot's answer in place of the method's, or say why there is none."""
        if batch.renewed or not len(batch.newest):
            self.forget()
        if not len(batch.newest):
            solution.reasons = (NO_SAMPLES, *solution.reasons)
            return
        # A search that is set aside may be forgotten too before it ends, as with no memory.
        aside = method.aside if self._tape.end else at_once
        self._tape.extend(self.feed.take(), batch.exponent)
        seen = observed.observation
        scale = observed.terms.as_observed(np.ones(len(seen.channels), complex))
        # The input's own level stays as it is from one update to the next, unlike R̂'s.
        level = abs(scale[0]) ** 2
        covariance, scale = seen.covariance / level, scale / abs(scale[0])
        subspace = split(covariance, seen.snapshots)
        present = Present(seen.channels, scale, covariance, seen.snapshots, subspace)
        is_model_poor = any(map(_blames_model, solution.reasons))
        is_sure = not is_model_poor and not any(map(_doubts_source, solution.reasons))
        places = Places(solution.estimate, seen)

        def is_expected(response: Complex) -> bool:
            if is_sure:
                return likeness(response, solution.response) > ALIKE
            return places.is_in_sector(response, method.scene)

        sender, doubts, shadows = self._listener.update(self._tape, present, is_expected, aside)
        if sender is None:
            solution.reasons = (*doubts, *solution.reasons)
            return
        parts = sender.response.parts(present, [shadow.response for shadow in shadows])
        weights = np.array([mvdr(each.unwanted, each.response) for each in (parts, solution)])
        # The pilot settles which of two candidates is wanted, and no other doubt.
        is_steady = not any(_doubts_source(r) and "candidates" not in r for r in solution.reasons)
        track = solution.estimate.wanted_track if is_steady and not is_model_poor else None
        is_method_better, late = self._trial.judge(
            sender, parts, present, weights, track, len(batch.newest)
        )
        if not is_method_better:
            solution.reasons = tuple(r for r in solution.reasons if r != LAGGING)
            _take(parts, level, self._placing.place(sender, parts, places), solution)
        kept = (r for r in solution.reasons if not (_blames_model(r) or _doubts_source(r)))
        solution.reasons = (*doubts, *late, *kept)
        solution.estimate = replace(
            solution.estimate,
            acp=None if is_model_poor else solution.estimate.acp,
            pilot_t_ns=self._tape.t_ns(*sender.heard),
            pilot_offset_hz=sender.clock.offset * self._rate_hz / (2 * math.pi),
        )


def _take(parts: Parts, level: float, place: Place | None, solution: Solution) -> None:
    solution.response = parts.response * math.sqrt(len(parts.response) / energy(parts.response))
    solution.unwanted = parts.unwanted * level
    solution.estimate = replace(
        solution.estimate,
        wanted_deg=place.azimuth_deg if place else None,
        wanted_elevation_deg=place.elevation_deg if place else None,
        wanted_track=place.track if place else None,
        nulls_db=None,
        sinr_db=10 * math.log10(parts.sinr) if parts.sinr > 0 else None,
    )


def _blames_model(reason: str) -> bool:
    return reason.startswith("model:") or reason.endswith("miscalibration")


def _doubts_source(reason: str) -> bool:
    return reason.startswith("wanted:") and reason != LAGGING

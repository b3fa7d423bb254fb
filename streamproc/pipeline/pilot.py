"""With a pilot, the main beam's response and INCM come from it, and not from the method."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from streamproc.array.geometry import directions, sources_at
from streamproc.config import Config
from streamproc.covariance.accumulator import Batch
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation, Solution
from streamproc.methods.subspace import split
from streamproc.pilots.listener import Listener
from streamproc.pilots.plan import read_plan
from streamproc.pilots.response import Parts
from streamproc.pilots.search import LEAST_LAGS
from streamproc.pilots.tape import Feed, Tape
from streamproc.pilots.timing import MOST_MARGIN
from streamproc.pilots.whitening import Present, energy, likeness
from streamproc.pipeline.covariance import Observed

NO_SAMPLES = "wanted: a covariance has no samples to find the pilot in; the beam goes by direction"


class PilotStage:
    """Ingest adds to `feed`, perhaps on another thread than the one that calls the rest."""

    def __init__(self, config: Config, channels: int, is_filtered: bool) -> None:
        """Raises `InputError`."""
        self._plan, self._rate_hz = read_plan(config, channels, is_filtered), config.beam_rate_hz
        self.feed = Feed(self._rate_hz)
        self.forget()

    def forget(self) -> None:
        overlap = self._plan.waveform.length + 2 * MOST_MARGIN + LEAST_LAGS
        self._tape, self._listener = Tape(overlap, self._rate_hz), Listener(self._plan)

    def revise(self, solution: Solution, observed: Observed, batch: Batch) -> None:
        """Put the pilot's answer in place of the method's, or say why there is none."""
        if batch.renewed or not len(batch.newest):
            self.forget()
        if not len(batch.newest):
            solution.reasons = (NO_SAMPLES, *solution.reasons)
            return
        self._tape.extend(self.feed.take(), batch.exponent)
        seen = observed.observation
        scale = observed.terms.as_observed(np.ones(len(seen.channels), complex))
        subspace = split(seen.covariance, seen.snapshots)
        present = Present(seen.channels, scale, seen.covariance, seen.snapshots, subspace)
        is_model_poor = any(map(_blames_model, solution.reasons))
        is_sure = not is_model_poor and not any(map(_doubts_source, solution.reasons))
        expected = solution.response if is_sure else None
        sender, doubts = self._listener.update(self._tape, present, expected)
        if sender is None:
            solution.reasons = (*doubts, *solution.reasons)
            return
        parts = sender.response.parts(present)
        solution.response = parts.response * math.sqrt(len(scale) / energy(parts.response))
        solution.unwanted = parts.unwanted
        kept = (r for r in solution.reasons if not (_blames_model(r) or _doubts_source(r)))
        solution.reasons = (*doubts, *kept)
        solution.estimate = replace(
            solution.estimate,
            **_whereabouts(parts, solution.estimate, seen),
            acp=None if is_model_poor else solution.estimate.acp,
            nulls_db=None,
            sinr_db=10 * math.log10(parts.sinr) if parts.sinr > 0 else None,
            pilot_t_ns=self._tape.t_ns(*sender.heard),
            pilot_offset_hz=sender.clock.offset * self._rate_hz / (2 * math.pi),
        )


def _blames_model(reason: str) -> bool:
    return reason.startswith("model:") or reason.endswith("miscalibration")


def _doubts_source(reason: str) -> bool:
    return reason.startswith("wanted:")


def _whereabouts(parts: Parts, estimate: Estimate, seen: Observation) -> dict[str, Any]:
    """Which of the method's sources, or else its own aim, has the pilot's response, if any."""
    places: list[tuple[float, float, float, int | None]] = []
    for row, azimuth in enumerate([] if estimate.angles_deg is None else estimate.angles_deg):
        elevation = 0.0 if estimate.elevations_deg is None else estimate.elevations_deg[row]
        range_m = np.inf if estimate.ranges_m is None else estimate.ranges_m[row]
        track = None if estimate.tracks is None else int(estimate.tracks[row])
        places.append((float(azimuth), float(elevation), range_m, track))
    if estimate.wanted_deg is not None and estimate.wanted_track is None:
        places.append((estimate.wanted_deg, estimate.wanted_elevation_deg or 0.0, np.inf, None))
    found: tuple[float | None, ...] = (None,) * 4
    if places:
        azimuths, elevations, ranges, _ = zip(*places, strict=True)
        u = directions(azimuths, elevations)
        manifold = (
            seen.manifold if estimate.acp is None else replace(seen.manifold, acp=estimate.acp)
        )
        rows = manifold.rows(sources_at(u if seen.to_array is None else seen.to_array @ u, ranges))
        rows = rows if estimate.gains is None else rows * estimate.gains
        fits = [likeness(row, parts.response) for row in rows]
        best = int(np.argmax(fits))
        # A faint source's response is known only where stronger ones leave room.
        loaded = parts.unwanted + energy(parts.response) * np.eye(len(parts.response))
        clear = np.linalg.solve(np.linalg.cholesky(loaded), np.c_[rows[best], parts.response])
        if fits[best] > 0.5 and likeness(*clear.T) > 0.8:
            found = places[best]
    return {"wanted_deg": found[0], "wanted_elevation_deg": found[1], "wanted_track": found[3]}

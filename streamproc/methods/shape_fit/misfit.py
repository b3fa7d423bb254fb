"""What to say, and what to do, when the array model does not explain the data."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices
from streamproc.config import Config
from streamproc.covariance.rationing import Ration
from streamproc.methods.base import Observation, Solution
from streamproc.methods.shape_fit.causes import BANDWIDTH, is_too_wide, likeliest_cause
from streamproc.methods.shape_fit.finishing import Finisher
from streamproc.methods.shape_fit.units import can_test_units, fits_anything, wrong_unit
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace
from streamproc.receivers.dispersion import dispersed_width

# The mismatch above which the fit is called poor, and below which it is good again.
_POOR_MISMATCH, _FAIR_MISMATCH = 0.006, 0.003
# A gain is named once it is this many standard deviations out, and at least this far from 1.
_GAIN_DEVIATIONS, _LEAST_GAIN_FAULT = 4.0, 0.3
_SMEARED = 2.5
_CROWD = 4
_LEAST_SAMPLES, _SAMPLES = 1024, 4096
_EXPLAIN_EVERY_VIEWS, _MOST_WAITING_VIEWS = 256, 16


class Misfit:
    """Two faults can leave the fit looking good, so they are looked for whatever it says.

    Delays, between the receivers or across the aperture, pass for more sources. And positions that
    are far too large give every response some alias that fits.
    """

    def __init__(self, config: Config, geometry: Geometry, gain_variance: float) -> None:
        bands = config.beamformer.subbands
        self._relative_rate = config.beam_rate_hz / bands / config.array.carrier_hz
        self._has_subbands = bands > 1
        self._fits_anything = fits_anything(geometry)
        # The most of a source's power that the whole band can spread into further dimensions.
        extent = np.linalg.eigvalsh(np.cov(geometry.positions().T, bias=True))[-1]
        self._most_spread = float(extent * (geometry.wavenumber * self._relative_rate) ** 2 / 12)
        self._gain_fault = max(_GAIN_DEVIATIONS * math.sqrt(gain_variance), _LEAST_GAIN_FAULT)
        self.forget()

    def forget(self) -> None:
        self._cause: str | None = None
        self._is_poor = False
        self._presumed: dict[int, Complex] = {}  # the model's response for each track
        self._unit: str | None = None
        self._width: float | None = None
        self._examined_in = (0, False)  # the source count, and whether the fit was poor
        self._needed = self._age = 0  # samples, for the examination that is due
        self._examinations = Ration(4, _EXPLAIN_EVERY_VIEWS)
        self._finishers: dict[int, Finisher] = defaultdict(Finisher)  # for each beam

    @property
    def has_delays(self) -> bool:
        """Then each source passes for several, which seem to move about one another."""
        return self._cause is not None and self._width is not None

    def reasons(self, view: View, observation: Observation, subspace: Subspace) -> list[str]:
        """For a new view."""
        self._examinations.tick()
        if self._cause is None:
            self._finishers.clear()
        if view.fit is None:
            self._cause, self._is_poor = None, False
            return []
        if not (observation.is_filled or self._cause):
            return []
        gains = view.parameters.gains
        odd = (np.abs(gains - 1) > self._gain_fault).nonzero()[0]
        if len(odd) and len(gains) <= 2 * subspace.count and any(t.is_moving for t in view.tracks):
            # Few channels cannot tell a source's smear from a moderate error in their gains.
            odd = odd[np.abs(gains[odd] - 1) > _SMEARED * self._gain_fault]
        # With one or two sources, the gains can soak up any error of the model.
        are_many_odd = len(odd) > max(len(gains) // 3, 1)
        limit = _FAIR_MISMATCH if self._is_poor else _POOR_MISMATCH
        self._is_poor = are_many_odd or view.mismatch > limit
        is_news = self._examine(observation, subspace)
        has_delays = self._width is not None and not (
            self._has_subbands and is_too_wide(view, subspace, self._width)
        )
        if not (self._is_poor or has_delays or self._unit):
            is_swamped = _is_crowded(subspace) and self._may_spread(subspace)
            self._cause = BANDWIDTH if is_swamped and not self._has_subbands else None
        elif is_news or self._cause is None:
            self._cause = likeliest_cause(view, observation, subspace, self._unit, self._width)
        if self._cause:
            rows = observation.manifold.rows(view.fit.sources)
            self._presumed = {track.number: rows[track.sources[0]] for track in view.tracks}
        faults = [] if are_many_odd or not len(odd) else _gain_faults(gains, odd, observation)
        return [self._cause, *faults] if self._cause else faults

    def _examine(self, observation: Observation, subspace: Subspace) -> bool:
        """Look for delays and a wrong unit, if that is due. Returns whether it was."""
        self._age += 1
        state, is_news = (subspace.count, self._is_poor), False
        is_stale = self._cause is not None and self._age > _EXPLAIN_EVERY_VIEWS
        if (state != self._examined_in or is_stale) and self._examinations.spend():
            self._examined_in, self._age, self._unit, is_news = state, 0, None, True
            if self._is_poor or self._fits_anything:
                self._unit = wrong_unit(observation.manifold, subspace.vectors)
            self._needed = _LEAST_SAMPLES if self._is_poor and self._width is None else _SAMPLES
        # A good fit is let pass at first, since without a memory every block is a first.
        if not self._needed or (observation.end < _SAMPLES and not self._is_poor):
            return is_news
        samples = observation.samples(_SAMPLES)
        if len(samples) < self._needed and self._age < _MOST_WAITING_VIEWS:
            return is_news
        width = dispersed_width(samples)
        self._width = None if width is None else width * self._relative_rate
        is_done = len(samples) >= _SAMPLES or self._age >= _MOST_WAITING_VIEWS
        self._needed = 0 if is_done else _SAMPLES
        return True

    def amend(
        self, beam: int, solution: Solution, observation: Observation, subspace: Subspace
    ) -> None:
        """Let the samples finish a poor fit's weights, and withhold an SINR that nothing backs."""
        if self._cause:
            self._finishers[beam].finish(solution, observation, subspace.count, self._presumed)
        if self._cause or not observation.is_filled or self._is_unchecked(subspace):
            solution.estimate = replace(solution.estimate, sinr_db=None)

    def _is_unchecked(self, subspace: Subspace) -> bool:
        """Whether any model would fit these sources, and there is reason to doubt this one."""
        if can_test_units(subspace.vectors.shape[1], subspace.count):
            return False
        return self._fits_anything or _is_crowded(subspace) or self._may_spread(subspace)

    def _may_spread(self, subspace: Subspace) -> bool:
        return bool(self._most_spread * subspace.values[0] > subspace.noise_power)


def _is_crowded(subspace: Subspace) -> bool:
    """Whether many sources leave the noise one dimension. They are often a few, spread out."""
    return subspace.count >= max(subspace.vectors.shape[1] - 1, _CROWD)


def _gain_faults(gains: Complex, odd: Indices, observation: Observation) -> list[str]:
    errors = np.log(gains[odd])
    parts = np.where(np.abs(errors.imag) > np.abs(errors.real), "phase", "gain")
    return [
        f"channel {channel}: {part} jump or miscalibration"
        for channel, part in zip(observation.channels[odd], parts, strict=True)
    ]

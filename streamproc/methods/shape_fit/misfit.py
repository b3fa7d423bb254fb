"""What to say, and what to do, when the array model does not explain the data."""

import math
from dataclasses import replace

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config import Config
from streamproc.methods.base import Observation, Solution, mvdr
from streamproc.methods.shape_fit import sharpening
from streamproc.methods.shape_fit.causes import likeliest_cause
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace

# The mismatch above which the fit is called poor, and below which it is good again.
_POOR_MISMATCH, _FAIR_MISMATCH = 0.006, 0.003
# A gain is named once it is this many standard deviations out, and at least this far from 1.
_GAIN_DEVIATIONS, _LEAST_GAIN_FAULT = 4.0, 0.3
_SAMPLES = 4096
_EXPLAIN_EVERY_VIEWS = 256
_MOST_SINR = 1e6


class Misfit:
    def __init__(self, config: Config, gain_variance: float) -> None:
        self._relative_rate = config.beam_rate_hz / config.array.carrier_hz
        self._gain_error = config.receivers.gain_error_db * math.log(10) / 20
        self._gain_fault = max(_GAIN_DEVIATIONS * math.sqrt(gain_variance), _LEAST_GAIN_FAULT)
        self.forget()

    def forget(self) -> None:
        self._cause: str | None = None
        self._age = self._explained_with = 0

    def reasons(self, view: View, observation: Observation, subspace: Subspace) -> list[str]:
        """For a new view."""
        if view.fit is None:
            self.forget()
            return []
        gains = view.parameters.gains
        odd = np.flatnonzero(np.abs(gains - 1) > self._gain_fault)
        # With one or two sources, the gains can soak up any error of the model.
        are_most_odd = len(odd) > max(len(gains) // 3, 1)
        if not (are_most_odd or view.mismatch > (_FAIR_MISMATCH if self._cause else _POOR_MISMATCH)):
            self.forget()
            return _gain_faults(gains, odd, observation.channels)
        self._age += 1
        samples = observation.samples(_SAMPLES) if self._explained_with < _SAMPLES else None
        has_more = samples is not None and len(samples) >= min(2 * self._explained_with + 1, _SAMPLES)
        if self._cause is None or has_more:
            samples = observation.samples(_SAMPLES) if samples is None else samples
            self._cause = likeliest_cause(
                view, observation, subspace, samples, self._relative_rate, self._gain_error
            )
            self._age, self._explained_with = 0, len(samples)
        elif self._age >= _EXPLAIN_EVERY_VIEWS:
            self._age, self._explained_with = 0, min(self._explained_with, _SAMPLES) // 2 - 1
        faults = [] if are_most_odd else _gain_faults(gains, odd, observation.channels)
        return [self._cause, *faults]

    def amend(self, solution: Solution, observation: Observation, sources: int) -> None:
        """While the fit is poor, withhold the SINR and let the samples finish the weights."""
        if self._cause is None:
            return
        sinr_db, covariance = solution.estimate.sinr_db, observation.covariance
        solution.estimate = replace(solution.estimate, sinr_db=None)
        w = mvdr(solution.unwanted, solution.response)
        glance = observation.samples(sharpening.LEAST_SNAPSHOTS)
        if len(glance) < sharpening.LEAST_SNAPSHOTS or not sharpening.is_steady(glance @ w.conj()):
            return
        better = sharpening.sharpened(w, covariance, sources, observation.samples(_SAMPLES))
        if better is None:
            return
        # The response and the unwanted covariance whose MVDR weights these are.
        power = np.vdot(better, covariance @ better).real
        solution.response = response = covariance @ better / power
        wanted_power = power / (1 + max(10 ** (-(sinr_db or 0.0) / 10), 1 / _MOST_SINR))
        solution.unwanted = covariance - wanted_power * np.outer(response, response.conj())


def _gain_faults(gains: Complex, odd: Indices, channels: Indices) -> list[str]:
    errors = np.log(gains[odd])
    parts = np.where(np.abs(errors.imag) > np.abs(errors.real), "phase", "gain")
    return [
        f"channel {channel}: {part} jump or miscalibration"
        for channel, part in zip(channels[odd], parts, strict=True)
    ]

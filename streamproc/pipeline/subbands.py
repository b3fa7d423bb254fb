"""Weights for every sub-band, from the update that was made in the band at the carrier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.messages.results import Estimate
from streamproc.methods.base import ROUTINE_SHARE, Method, Solution
from streamproc.methods.wideband import Bands, BandSolver, band_solver
from streamproc.methods.wideband.base import Remarks
from streamproc.methods.wideband.spread import without_spread
from streamproc.pipeline.band_sums import BandSums
from streamproc.pipeline.covariance import Observed
from streamproc.pipeline.publishing import Outcome
from streamproc.receivers.filter_bank import band_centres
from streamproc.receivers.matching import Dispersion

# Until the carrier's weights have moved by this share of their power, the other bands' may stand.
_STEADY = 1e-5
# In noise powers.
_NO_SPREAD = 0.1


class SubbandStage:
    """The bands remember as much as the carrier's does, and use the channels that it uses."""

    def __init__(self, config: Config, geometry: Geometry, sums: BandSums) -> None:
        self._sums = sums
        self.dispersion: Dispersion | None = None
        """The sources' responses across the band, as last seen with every channel working."""
        self._config, self._geometry = config, geometry
        self._cycles = band_centres(config.beamformer.subbands)
        self._scales = 1 + self._cycles * config.beam_rate_hz / config.array.carrier_hz
        self._working = geometry.channels - len(set(config.receivers.masked))
        self._solver: tuple[Method, BandSolver] | None = None
        self._weights: list[Complex] = []
        self.forget()

    def forget(self) -> None:
        self._solver = None
        self._spread: Complex | None = None
        self._remarks: Sequence[Remarks] = ()
        self._carriers: list[Complex] = []
        self._gains: dict[int, complex] = {}
        self._scatter: Complex | float = 0.0
        self._weight, self._unsolved = 0.0, np.inf

    def sharpen(self, observed: Observed) -> Observed:
        """The carrier's band as it would be if it had no width."""
        if self._spread is None:
            return observed
        observation = observed.observation
        spread = observed.terms.as_observed(self._spread[observation.channels].T).T
        covariance = without_spread(observation.covariance, observation.snapshots, spread)
        return observed._replace(observation=replace(observation, covariance=covariance))

    def adapt(
        self,
        observed: Observed,
        remembered: float,
        method: Method,
        solution: Solution,
        beams: list[Outcome],
    ) -> list[Outcome]:
        """`beams` with weights for all the bands, (bands, channels).

        `remembered` is the weight of the snapshots behind `observed`.
        """
        self._remember(remembered)
        if self._solver is None or self._solver[0] is not method:
            config = self._config.updated(scene=method.scene.model_dump())
            self._solver = method, band_solver(config, self._geometry, self._scales)
            self._unsolved = np.inf
        if self._unsolved >= ROUTINE_SHARE * self._weight or self._has_moved(beams):
            self._weights = self._solve(observed, self._solver[1], solution, beams)
            self._unsolved, self._carriers = 0.0, [beam.chosen.w for beam in beams]
        if self._remarks:
            beams = [_remarked(*pair) for pair in zip(beams, self._remarks, strict=True)]
        return self._with_weights(beams)

    def hold(
        self, manifold: Manifold, looks: Sequence[Look], to_array: Real | None, beams: list[Outcome]
    ) -> list[Outcome]:
        """The last good weights or, before there are any, plain beams at the look directions."""
        self._sums.take()
        if self._weights:
            return self._with_weights(beams)
        held = []
        for look, beam in zip(looks, beams, strict=True):
            w = np.zeros((len(self._scales), len(beam.chosen.w)), dtype=complex)
            for row, scale in zip(w, self._scales, strict=True):
                geometry = replace(self._geometry, carrier_hz=scale * self._geometry.carrier_hz)
                aim = (look.look_deg, look.look_elevation_deg)
                row[:] = replace(manifold, geometry=geometry).response(*aim, to_array=to_array)
                row *= (beam.chosen.w != 0) / np.vdot(row * (beam.chosen.w != 0), row)
            held.append(beam._replace(chosen=beam.chosen._replace(w=w)))
        return held

    def _remember(self, weight: float) -> None:
        scatter, count = self._sums.take()
        if scatter is None:
            return
        keep = min(max(weight - count, 0.0) / self._weight, 1.0) if self._weight else 0.0
        if keep < 0.5 and count < 0.5 * self._weight:
            keep = 0.0  # the carrier's band has dropped its memory, not merely aged it
        self._scatter = scatter + keep * self._scatter
        self._weight = count + keep * self._weight
        self._unsolved += count

    def _has_moved(self, beams: list[Outcome]) -> bool:
        pairs = zip(beams, self._carriers, strict=True)
        changes = ((beam.chosen.w - w, beam.chosen.w) for beam, w in pairs)
        return any(np.vdot(by, by).real > _STEADY * np.vdot(w, w).real for by, w in changes)

    def _solve(
        self, observed: Observed, solver: BandSolver, solution: Solution, beams: list[Outcome]
    ) -> list[Complex]:
        terms, observation, centre = observed.terms, observed.observation, len(self._scales) // 2
        solutions, channels = (solution, *solution.further), observation.channels
        if not isinstance(self._scatter, np.ndarray) or not self._weight:
            return [np.tile(beam.chosen.w, (len(self._scales), 1)) for beam in beams]
        scale = terms.as_observed(np.ones(len(channels), dtype=complex))
        covariances = np.fft.fftshift(self._scatter, axes=0)
        if len(channels) < self._geometry.channels:
            covariances = covariances[:, channels[:, None], channels]
        covariances *= np.outer(scale, scale.conj()) / self._weight
        snapshots, noise = observation.snapshots, solution.estimate.noise_power or 0.0
        answer = solver.solve(Bands(covariances, snapshots), observation, solutions)
        self._remarks, self._spread = answer.remarks, None
        if (
            answer.spread is not None
            and np.vdot(answer.spread, answer.spread).real > _NO_SPREAD * noise
        ):
            self._spread = np.zeros(
                (self._geometry.channels, answer.spread.shape[1]), dtype=complex
            )
            self._spread[channels] = answer.spread / scale[:, None]
        if answer.sources is not None and len(channels) == self._working:
            self.dispersion = Dispersion(self._cycles, answer.sources / scale[:, None])

        weights = []
        for index, (beam, own) in enumerate(zip(beams, solutions, strict=True)):
            # On a source that it cannot hear, the carrier's gain wanders with its guesses.
            is_elsewhere = bool(answer.remarks and answer.remarks[index].wanted)
            if not (is_elsewhere and index in self._gains):
                response = terms.input_response(own.response)
                self._gains[index] = complex(np.vdot(response, beam.chosen.w))
            rows = answer.weights[index] * self._gains[index]
            w = np.array([terms.input_weights(row) for row in rows])
            if not is_elsewhere:
                w[centre] = beam.chosen.w
            w[~np.isfinite(w).all(axis=1)] = beam.chosen.w
            w.setflags(write=False)
            weights.append(w)
        return weights

    def _with_weights(self, beams: list[Outcome]) -> list[Outcome]:
        pairs = zip(beams, self._weights, strict=True)
        return [beam._replace(chosen=beam.chosen._replace(w=w)) for beam, w in pairs]


def _remarked(beam: Outcome, remarks: Remarks) -> Outcome:
    assert beam.estimate is not None
    fields, reasons = vars(beam.estimate) | remarks.wanted, beam.reasons
    for name, values in remarks.further.items():
        fields[name] = None if fields[name] is None else np.append(fields[name], values)
    if remarks.further:
        fields["source_count"] = len(fields["tracks"])
    if fields["sinr_db"] is not None:
        fields["sinr_db"] -= remarks.loss_db
    if remarks.wanted:  # the carrier's doubts are about a source that it cannot hear
        reasons = tuple(reason for reason in reasons if not reason.startswith("wanted:"))
    return Outcome(beam.chosen, Estimate(**fields), reasons + remarks.reasons)

"""Carrying one beam's sharpened weights from update to update."""

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.covariance.rationing import Ration
from streamproc.methods.base import Observation, Solution
from streamproc.methods.shape_fit import sharpening

_EXAMINED, _AVERAGED = 4096, 12288
_MOST_SINR = 1e6
_SAME_SIGNAL, _PULL = 0.8, 0.1


class Finisher:
    def __init__(self) -> None:
        self._failures = Ration(8, 8)  # many streams have no steady signal to find
        self._w: Complex | None = None
        self._made_for: tuple[int | None, bytes] | None = None  # the track and the channels
        self._averaged = 0.0
        self._response = np.zeros(0, dtype=complex)

    def finish(
        self, solution: Solution, observation: Observation, sources: int, rows: dict[int, Complex]
    ) -> None:
        """Give `solution` less leak if the samples can. `rows` has each track's model response."""
        self._failures.tick(observation.interval)
        last_w, self._w = self._w, None
        if not self._failures.is_available:
            return
        if len(samples := observation.samples(_EXAMINED)) < sharpening.LEAST_SAMPLES:
            return
        track = solution.estimate.wanted_track
        presumed = _presumed(rows, track, solution.response)
        earlier, made_for = None, (track, observation.channels.tobytes())
        if last_w is None or made_for != self._made_for:
            self._made_for, self._averaged = made_for, len(samples)
        else:
            news = min(max(observation.interval, 1.0), len(samples))
            self._averaged = min(self._averaged + news, _AVERAGED)
            earlier = sharpening.Earlier(last_w, news / self._averaged)
        covariance = observation.covariance
        w = sharpening.finished(solution.weights(), presumed, covariance, sources, samples, earlier)
        if w is None:
            self._failures.spend()
            return
        # The response sets the beam's gain. Chance leaves some of a strong interferer in R̂w.
        response = covariance @ w / np.vdot(w, covariance @ w)
        pull = 1.0
        if earlier and _is_same_signal(w, earlier.w, covariance):
            gain = np.vdot(w, self._response)
            response = earlier.share * gain * response + (1 - earlier.share) * self._response
            pull = _PULL * earlier.share
        # It takes the model's size and phase, but not the jitter that a poor fit gives them.
        scale = np.linalg.norm(solution.response) / np.linalg.norm(response)
        turn = np.angle(np.vdot(response, solution.response))
        self._w, self._response = w, response * np.exp(pull * (np.log(scale) + 1j * turn))
        _restate(solution, w / np.vdot(self._response, w), self._response, covariance)


def _presumed(rows: dict[int, Complex], track: int | None, aimed: Complex) -> sharpening.Presumed:
    """Without a track, a source within the beam that is `aimed` at the look sector is no rival.

    A poor fit can misplace the wanted source by that much.
    """
    others = np.reshape([row for number, row in rows.items() if number != track], (-1, len(aimed)))
    if track is not None:
        return sharpening.Presumed(rows.get(track, aimed), others)
    sizes = np.sum(np.abs(others) ** 2, axis=1) * np.vdot(aimed, aimed).real
    return sharpening.Presumed(aimed, others[2 * np.abs(others @ aimed.conj()) ** 2 < sizes])


def _is_same_signal(one: Complex, other: Complex, covariance: Complex) -> bool:
    both = np.array([one, other])
    gram = np.abs(both.conj() @ covariance @ both.T)
    return bool(gram[0, 1] ** 2 > _SAME_SIGNAL * gram[0, 0] * gram[1, 1])


def _restate(solution: Solution, w: Complex, response: Complex, covariance: Complex) -> None:
    """Make `w`, which has unit gain on `response`, the MVDR weights of `solution`."""
    unwanted_share = 1 / (1 + min(10 ** ((solution.estimate.sinr_db or 0.0) / 10), _MOST_SINR))
    power = unwanted_share * np.vdot(w, covariance @ w).real
    blocking = np.eye(len(w)) - np.outer(response, w.conj())
    rest = blocking @ covariance @ blocking.conj().T
    solution.unwanted = rest + power * np.outer(response, response.conj())
    solution.response = response

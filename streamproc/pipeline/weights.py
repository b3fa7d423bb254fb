"""Stage 5, weights: MVDR, in the input's terms and steady from update to update."""

import cmath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.methods.base import Solution
from streamproc.pipeline.conditioning import Conditioning
from streamproc.pipeline.continuity import Continuity
from streamproc.receivers.wiring import Receivers

if TYPE_CHECKING:
    from streamproc.pipeline.codes.chooser import Chooser

_LEAST_NOISE_SHARE = 1e-4


class Chosen(NamedTuple):
    w: Complex
    """(channels,), read-only."""
    codes: Indices | None = None
    loss_db: float = 0.0
    """The SINR that the codes cost."""


class WeightsStage:
    """Of one beam."""

    def __init__(self, config: Config, receivers: Receivers) -> None:
        self._receivers = receivers
        self._continuity = Continuity()
        self._last_good: Chosen | None = None
        self._chooser: Chooser | None = None
        if config.weights.has_codes:
            from streamproc.pipeline.codes import chooser

            self._chooser = chooser.Chooser(config.weights)

    def adapt(self, solution: Solution, terms: Conditioning) -> Chosen:
        """Raises `FloatingPointError` rather than give weights that are not finite."""
        response = terms.input_response(solution.response)
        factor = self._continuity.factor(response)
        best_w = solution.weights()
        w = terms.input_weights(best_w) * (1 / factor.conjugate())
        chosen = Chosen(_checked(w))
        if self._chooser is not None:
            channels, scale, response = terms.health.channels, terms.health.scale, factor * response
            is_separated = solution.estimate.sinr_db is not None
            unwanted = solution.unwanted if is_separated else _less_wanted(solution, best_w)
            if scale is not None:
                unwanted = unwanted / np.outer(scale, scale)
            problem = np.ascontiguousarray(unwanted), response[channels], w[channels]
            codes, loss_db = self._chooser.choose(*problem, channels, len(w))
            chosen = Chosen(_with_unit_gain(self._chooser, codes, response), codes, loss_db)
        self._last_good = chosen
        return chosen

    def hold(self, manifold: Manifold, look: Look, to_array: Real | None) -> Chosen:
        """The last good weights or, before there are any, a plain beam at the look direction."""
        if self._last_good is not None:
            return self._last_good
        allowed = self._receivers.allowed
        response: Complex = np.zeros(len(manifold.coupling), complex)
        aimed = manifold.response(look.look_deg, look.look_elevation_deg, to_array=to_array)
        # Behind every element there is no response, and any beam will do.
        response[allowed] = aimed[allowed] if aimed[allowed].any() else 1
        if self._chooser is None:
            return Chosen(_checked(response * (1 / np.vdot(response, response).real)))
        channels = np.arange(len(response))[allowed]
        codes = self._chooser.rounded(response[channels], channels, len(response))
        return Chosen(_with_unit_gain(self._chooser, codes, response), codes)

    def forget(self) -> None:
        self._continuity.clear()
        if self._chooser is not None:
            self._chooser.forget()


def _less_wanted(solution: Solution, best_w: Complex) -> Complex:
    """R less all that `best_w` passes above the noise, as if from b. It has the same best codes.

    Left in, a strong wanted signal would make any codes seem to lose next to nothing.
    """
    unwanted, response = solution.unwanted, solution.response
    noise_power = solution.estimate.noise_power or np.linalg.eigvalsh(unwanted)[0]
    power = np.vdot(best_w, unwanted @ best_w).real
    noise = noise_power * np.vdot(best_w, best_w).real
    wanted = power - min(max(noise, _LEAST_NOISE_SHARE * power), power)
    less: Complex = unwanted - np.outer(wanted * response, response.conj())
    return less


def _with_unit_gain(chooser: "Chooser", codes: Indices, response: Complex) -> Complex:
    values = chooser.lattice.values(codes)
    return _checked(values / np.vdot(response, values))


def _checked(w: Complex) -> Complex:
    power = complex(np.vdot(w, w))
    if not (cmath.isfinite(power) and power):
        raise FloatingPointError("the weights are not finite")
    w.setflags(write=False)
    return w

"""Stage 5, weights: MVDR, in the input's terms and steady from update to update."""

import cmath
from typing import NamedTuple

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.methods.base import Solution, mvdr
from streamproc.pipeline.conditioning import Conditioning
from streamproc.pipeline.continuity import Continuity
from streamproc.receivers.wiring import Receivers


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

    def adapt(self, solution: Solution, terms: Conditioning) -> Chosen:
        """Raises `FloatingPointError` rather than give weights that are not finite."""
        factor = self._continuity.factor(terms.input_response(solution.response))
        w = terms.input_weights(mvdr(solution.unwanted, solution.response))
        w *= 1 / factor.conjugate()
        power = complex(np.vdot(w, w))
        if not (cmath.isfinite(power) and power):
            raise FloatingPointError("the weights are not finite")
        w.setflags(write=False)
        self._last_good = Chosen(w)
        return self._last_good

    def hold(self, manifold: Manifold, look: Look, to_array: Real | None) -> Chosen:
        """The last good weights or, before there are any, a plain beam at the look direction."""
        if self._last_good is None:
            allowed, w = self._receivers.allowed, np.zeros(len(manifold.coupling), dtype=complex)
            response = manifold.response(look.look_deg)[allowed]
            w[allowed] = response / np.vdot(response, response)
            w.setflags(write=False)
            self._last_good = Chosen(w)
        return self._last_good

    def forget(self) -> None:
        self._continuity.clear()

"""What is really there during one block, and how good any weights are against it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Mask, Real

_TINY = 1e-30


def decibels(power: ArrayLike) -> Real:
    """10 log₁₀, with −300 dB standing in for nothing at all."""
    level: Real = 10 * np.log10(np.maximum(power, _TINY))
    return level


@dataclass(frozen=True, eq=False)
class Truth:
    """Uncorrelated sources in white noise of unit power. A score that has no meaning is NaN."""

    manifold: Manifold
    """The true shape, coupling and receivers. A dead channel's row is zero."""
    angles_deg: Real
    """(sources,)."""
    powers: Real
    """Over the noise in one channel, (sources,). Zero while a source is off."""
    wanted: int | None
    look_deg: float
    alive: Mask
    """The channels that deliver samples, (channels,)."""
    usable: Mask
    """Those of them that the config does not mask: all that the optimum may use."""

    @cached_property
    def responses(self) -> Complex:
        """(channels, sources)."""
        return self.manifold.response(self.angles_deg)

    @cached_property
    def interferers(self) -> Mask:
        """Which sources are on and unwanted, (sources,)."""
        mask: Mask = (self.powers > 0) & (np.arange(len(self.powers)) != self.wanted)
        return mask

    @cached_property
    def optimum_weights(self) -> Complex:
        """MVDR weights from the true response and interference covariance, (channels,)."""
        loud = self.responses[self.usable] * np.sqrt(self.powers * self.interferers)
        response = self._reference[self.usable]
        direction = np.linalg.solve(loud @ loud.conj().T + np.eye(len(loud)), response)
        w = np.zeros(len(self.usable), dtype=complex)
        w[self.usable] = direction / np.vdot(response, direction)
        return w

    @cached_property
    def optimum_db(self) -> float:
        """The highest output SINR that any weights can reach."""
        return self.sinr_db(self.optimum_weights)

    def sinr_db(self, w: Complex) -> float:
        """The output SINR of y = wᴴx."""
        if self.wanted is None or not self.powers[self.wanted]:
            return np.nan
        outputs = self.powers * np.abs(w.conj() @ self.responses) ** 2
        unwanted = outputs[self.interferers].sum() + np.sum(np.abs(w[self.alive]) ** 2)
        return float(decibels(outputs[self.wanted] / max(unwanted, _TINY)))

    def loss_db(self, w: Complex) -> float:
        return self.optimum_db - self.sinr_db(w)

    def null_depth_db(self, w: Complex) -> float:
        """How far the shallowest null on an interferer lies below the gain on the wanted source."""
        if not self.interferers.any():
            return np.nan
        return -float(self.gains_db(w, self.responses[:, self.interferers]).max())

    def pattern_db(self, w: Complex, angles_deg: Real) -> Real:
        """The true array's gain at each angle, over its gain on the wanted source."""
        return self.gains_db(w, self.manifold.response(angles_deg))

    def gains_db(self, w: Complex, responses: Complex) -> Real:
        """The gain on each of `responses`, (channels, n), over the gain on the wanted source."""
        reference = abs(np.vdot(w, self._reference)) ** 2
        return decibels(np.abs(w.conj() @ responses) ** 2) - decibels(reference)

    @cached_property
    def _reference(self) -> Complex:
        """The wanted source's response, on or off; without one, that of the look direction."""
        if self.wanted is None:
            return self.manifold.response(self.look_deg)
        return self.responses[:, self.wanted]

"""What is really there during one block, and how good any weights are against it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.simulation.antennas import TrueArray
from streamproc.simulation.space import unit_vectors

_TINY = 1e-30


def decibels(power: ArrayLike) -> Real:
    """10 log₁₀, with −300 dB standing in for nothing at all."""
    level: Real = 10 * np.log10(np.maximum(power, _TINY))
    return level


@dataclass(frozen=True, eq=False)
class Cells:
    """The part of the band that is judged, in cells so narrow that nothing changes within one."""

    responses: Complex
    """(cells, channels, sources)."""
    reference: Complex
    """The response that the beam is for, (cells, channels)."""
    shares: Real
    """Of each source's power, (cells, sources)."""
    noise: Real
    """Its power in one channel, (cells,)."""


@dataclass(frozen=True, eq=False)
class Truth:
    """Uncorrelated sources in noise of unit power, as one beam sees them.

    A score that has no meaning is NaN. Angles are in the world's axes.
    """

    array: TrueArray
    angles_deg: Real
    """Azimuths, (sources,)."""
    elevations_deg: Real
    ranges_m: Real
    """Infinite for a source that is far away."""
    powers: Real
    """Over the noise in one channel, (sources,). Zero while a source is off."""
    wanted: int | None
    look_deg: tuple[float, float]
    """The config's azimuth and elevation."""
    alive: Mask
    """The channels that deliver samples, (channels,)."""
    usable: Mask
    """Those of them that the config does not mask: all that the optimum may use."""
    band: Cells | None = None
    """None where nothing depends on frequency."""

    @cached_property
    def directions(self) -> Real:
        """Unit vectors, (sources, 3)."""
        return unit_vectors(self.angles_deg, self.elevations_deg)

    @cached_property
    def responses(self) -> Complex:
        """At the carrier, and without the receivers' delays and ripple, (channels, sources)."""
        return self.array.response(self.directions, self.ranges_m)

    @cached_property
    def interferers(self) -> Mask:
        """Which sources are on and unwanted, (sources,)."""
        mask: Mask = (self.powers > 0) & (np.arange(len(self.powers)) != self.wanted)
        return mask

    @property
    def aim(self) -> tuple[Real, float]:
        """The wanted source's direction and range, on or off; without one, the config's look."""
        if self.wanted is None:
            return unit_vectors(*self.look_deg), np.inf
        return self.directions[self.wanted], float(self.ranges_m[self.wanted])

    @cached_property
    def optimum_weights(self) -> Complex:
        """MVDR weights from `responses` and the true interference covariance, (channels,)."""
        best: Complex = self._mvdr(self._at_carrier)[0]
        return best

    @cached_property
    def optimum_db(self) -> float:
        """The highest output SINR of an undistorted beam, with weights for each frequency."""
        return self.sinr_db(self._mvdr(self._cells))

    def sinr_db(self, w: Complex) -> float:
        """The output SINR of y = wᴴx. `w` is (channels,), or has a row for each cell."""
        return self._over_noise_db(w, self.interferers)

    def snr_db(self, w: Complex) -> float:
        """The same without the interferers: how well the beam is on the wanted source."""
        return self._over_noise_db(w, np.zeros_like(self.interferers))

    def loss_db(self, w: Complex) -> float:
        return self.optimum_db - self.sinr_db(w)

    def null_depth_db(self, w: Complex) -> float:
        """How far the shallowest null on an interferer lies below the gain on the wanted source."""
        cells = self._cells
        shares = cells.shares.sum(axis=0)
        if not (heard := self.interferers & (shares > 0)).any():
            return np.nan
        gains = np.sum(self._gains(w) * cells.shares, axis=0)[heard] / shares[heard]
        reference = np.average(np.abs(cells.reference @ w.conj()) ** 2, weights=cells.noise)
        return float(decibels(reference) - decibels(gains.max()))

    def gains_db(self, w: Complex, responses: Complex) -> Real:
        """The gain on each of `responses`, (channels, n), over the gain on the wanted source."""
        reference = abs(np.vdot(w, self._at_carrier.reference[0])) ** 2
        return decibels(np.abs(w.conj() @ responses) ** 2) - decibels(reference)

    @property
    def _cells(self) -> Cells:
        return self.band or self._at_carrier

    @cached_property
    def _at_carrier(self) -> Cells:
        if self.wanted is None:
            reference = self.array.response(self.aim[0][None]).T
        else:
            reference = self.responses[None, :, self.wanted]
        return Cells(self.responses[None], reference, np.ones((1, len(self.powers))), np.ones(1))

    def _over_noise_db(self, w: Complex, also: Mask) -> float:
        if self.wanted is None or not self.powers[self.wanted]:
            return np.nan
        cells = self._cells
        outputs = self.powers * np.sum(self._gains(w) * cells.shares, axis=0)
        noise = np.sum(cells.noise * np.sum(np.abs(w[..., self.alive]) ** 2, axis=-1))
        return float(decibels(outputs[self.wanted] / max(outputs[also].sum() + noise, _TINY)))

    def _gains(self, w: Complex) -> Real:
        """The power gain on each source, (cells, sources)."""
        gains: Real = np.abs(w.conj()[..., None, :] @ self._cells.responses)[:, 0] ** 2
        return gains

    def _mvdr(self, cells: Cells) -> Complex:
        """(cells, channels). With R = I + AAᴴ, R⁻¹b = b − A (I + AᴴA)⁻¹ Aᴴb."""
        levels = self.powers * self.interferers * cells.shares / cells.noise[:, None]
        loud = self.usable[:, None] * cells.responses * np.sqrt(levels)[:, None]
        b = (self.usable * cells.reference)[..., None]
        adjoint = loud.conj().swapaxes(1, 2)
        w = b - loud @ np.linalg.solve(np.eye(len(self.powers)) + adjoint @ loud, adjoint @ b)
        scaled: Complex = w[..., 0] / np.maximum(np.sum(b.conj() * w, axis=1).real, _TINY)
        return scaled

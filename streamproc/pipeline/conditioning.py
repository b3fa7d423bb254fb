"""From raw moments to what a method observes, and from its answer back to the input's terms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Block, Complex
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.moments import Moments
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation
from streamproc.receivers.health import Health

_RECENT_SNAPSHOTS = 4096


@dataclass(eq=False)
class Conditioning:
    """Drops unused channels, levels the noise, removes DC offsets, and normalises the power."""

    health: Health
    has_offsets: bool
    exponent: int
    """The samples behind the moments were divided by 2**exponent."""
    channels: int
    """Of the input."""
    level: float = 1.0
    """The power that `observe` divided out."""

    def observe(self, moments: Moments, manifold: Manifold, batch: Batch) -> Observation:
        channels, covariance, scale = (
            self.health.channels,
            self.health.covariance,
            self.health.scale,
        )
        if self.has_offsets:
            covariance = covariance - np.outer(self.health.mean, self.health.mean.conj())
        if len(channels) < self.channels:
            manifold = replace(manifold, coupling=manifold.coupling[channels])
        if scale is not None:
            covariance = covariance * np.outer(scale, scale)
            manifold = replace(manifold, coupling=manifold.coupling * scale[:, None])
        normalised, self.level = _normalise(covariance)
        return Observation(
            normalised,
            moments.snapshots,
            channels,
            manifold,
            lambda: self._samples(batch.newest),
            batch.end,
            moments.centre,
            batch.pose.to_array,
            batch.pose.error,
            batch.t_ns,
        )

    def as_observed(self, vectors: Complex) -> Complex:
        """Samples of the channels in use, (…, M), at the observation's scale."""
        scale = 1.0 if self.health.scale is None else self.health.scale
        return vectors * (scale / math.sqrt(self.level))

    def input_weights(self, w: Complex) -> Complex:
        return self._spread(w if self.health.scale is None else w * self.health.scale)

    def input_response(self, response: Complex) -> Complex:
        return self._spread(response if self.health.scale is None else response / self.health.scale)

    def input_estimate(self, estimate: Estimate) -> Estimate:
        fields = vars(estimate).copy()
        if estimate.noise_power is not None:
            # Past float64's range there is no figure to give.
            fits, power = abs(self.exponent) <= 256, estimate.noise_power * self.level
            fields["noise_power"] = math.ldexp(power, 2 * self.exponent) if fits else None
        if estimate.gains is not None:
            fields["gains"] = self._spread(estimate.gains)
        return Estimate(**fields)

    def _spread(self, values: Complex) -> Complex:
        """`values` of the channels in use, with zeros for the others."""
        if len(values) == self.channels:
            return values
        spread = np.zeros(self.channels, dtype=complex)
        spread[self.health.channels] = values
        return spread

    def _samples(self, newest: Block) -> Complex:
        recent = newest[-_RECENT_SNAPSHOTS:, self.health.channels]
        if recent.ndim == 3:
            recent = recent[..., 0] + 1j * recent[..., 1]
        parts = np.ascontiguousarray(recent, dtype=complex).view(float)
        samples = (np.ldexp(parts, -self.exponent) if self.exponent else parts).view(complex)
        samples = self.as_observed(samples - self.health.mean if self.has_offsets else samples)
        return samples if np.isfinite(samples.sum()) else samples[:0]


@kernel
def _normalise(covariance: Complex) -> tuple[Complex, float]:
    """`covariance` over its mean diagonal, and that mean."""
    size, level = len(covariance), 0.0
    for row in range(size):
        level += covariance[row, row].real / size
    normalised = dense.zero_matrix(size, size)
    for row in range(size):
        dense.add_scaled(normalised[row], 1 / level + 0j, covariance[row])
    return normalised, level

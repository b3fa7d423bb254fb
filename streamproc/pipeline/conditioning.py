"""From raw moments to what a method observes, and from its answer back to the input's terms."""

import math
from dataclasses import replace

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.moments import Moments
from streamproc.covariance.steadiness import Sources
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation
from streamproc.methods.subspace import Subspace
from streamproc.receivers.health import Health
from streamproc.receivers.images import image_covariance, without_images
from streamproc.receivers.watch import Watch

_RECENT_SNAPSHOTS = 4096


class Conditioning:
    """Shows a method well-behaved receivers.

    It drops unused channels, removes DC offsets, I/Q images and the boards' phases, levels the
    noise, and normalises the power.
    """

    def __init__(self, health: Health, watch: Watch, has_offsets: bool, exponent: int) -> None:
        """The samples behind the moments were divided by 2**`exponent`."""
        self.health, self.watch = health, watch
        self.has_offsets, self.exponent = has_offsets, exponent
        self.channels: int = watch.history.newest.shape[1]
        """Of the input."""
        self.level = 1.0
        """The power that `observe` divided out."""
        self._remembered = 0
        self._is_finite = True
        factors, imbalance = watch.boards.factors, watch.images.imbalance
        self._phases = None if factors is None else factors[health.channels]
        self._imbalance = None if imbalance is None else imbalance[health.channels]
        # What each channel in use is multiplied by.
        self._scale = None if health.scale is None else health.scale.astype(complex)
        if self._phases is not None:
            self._scale = self._phases.conj() * (1 if health.scale is None else health.scale)

    def observe(self, moments: Moments, manifold: Manifold, batch: Batch) -> Observation:
        health, covariance = self.health, self.health.covariance
        if self.has_offsets:
            covariance = covariance - np.outer(health.mean, health.mean.conj())
        if len(health.channels) < self.channels:
            manifold = replace(manifold, coupling=manifold.coupling[health.channels])
        if health.scale is not None:
            manifold = replace(manifold, coupling=manifold.coupling * health.scale[:, None])
        if self._scale is not None:
            covariance = covariance * np.outer(self._scale, self._scale.conj())
        normalised, self.level = _normalise(covariance)
        self._remembered = round(moments.weight)
        self._is_finite = batch.non_finite is None or not batch.non_finite[health.channels].any()
        return Observation(
            normalised,
            moments.snapshots,
            health.channels,
            manifold,
            lambda: self.samples(min(len(batch.newest), _RECENT_SNAPSHOTS)),
            batch.end,
            moments.centre,
            batch.pose.to_array,
            batch.pose.error,
            batch.t_ns,
            history=self.samples,
        )

    def samples(self, count: int) -> Complex:
        """Up to `count` of the newest snapshots behind R̂, in the observation's terms, (n, M).

        Those from before this update are there only if they were asked for then, too.
        """
        history, channels = self.watch.history, self.health.channels
        if not (self._is_finite and len(history.newest)):
            return np.zeros((0, len(channels)), dtype=complex)
        samples = history.latest(min(count, self._remembered), expect=count)
        if len(channels) < self.channels:
            samples = samples.take(channels, axis=1)
        if self._imbalance is not None:
            samples = without_images(samples, self._imbalance)
        return self.as_observed(samples - self.health.mean if self.has_offsets else samples)

    def as_observed(self, vectors: Complex) -> Complex:
        """Samples of the channels in use, (…, M), at the observation's scale."""
        return vectors * ((1.0 if self._scale is None else self._scale) / math.sqrt(self.level))

    def offset(self, mean: Complex) -> Complex:
        """The DC offsets that the beam meets, in the observation's terms, (M,)."""
        if self._imbalance is not None:
            mean = mean + self._imbalance * mean.conj()
        return self.as_observed(mean)

    def images(self) -> Complex | None:
        """The covariance of the I/Q images, in the observation's terms, (M, M), if they matter."""
        if self._imbalance is None:
            return None
        covariance, mean = self.health.covariance, self.health.mean
        centred = covariance - np.outer(mean, mean.conj()) if self.has_offsets else covariance
        return image_covariance(centred, self.as_observed(self._imbalance))

    def sources(self, observation: Observation, subspace: Subspace) -> Sources:
        """The observation's, on all of the input's channels."""
        scale = self._spread(self.as_observed(np.ones(len(observation.channels), dtype=complex)))
        vectors = np.zeros((subspace.count, self.channels), dtype=complex)
        vectors[:, observation.channels] = subspace.vectors[: subspace.count]
        diagonal = self._spread(observation.covariance.diagonal()).real.copy()
        values = subspace.values[: subspace.count]
        return Sources(scale, vectors, values, diagonal, observation.snapshots)

    def input_weights(self, w: Complex) -> Complex:
        return self._spread(w if self._scale is None else w * self._scale.conj())

    def input_response(self, response: Complex) -> Complex:
        return self._spread(response if self._scale is None else response / self._scale)

    def input_estimate(self, estimate: Estimate) -> Estimate:
        fields = vars(estimate).copy()
        if estimate.noise_power is not None:
            # Past float64's range there is no figure to give.
            fits, power = abs(self.exponent) <= 256, estimate.noise_power * self.level
            fields["noise_power"] = math.ldexp(power, 2 * self.exponent) if fits else None
        if (gains := estimate.gains) is not None:
            fields["gains"] = self._spread(gains if self._phases is None else gains * self._phases)
        return Estimate(**fields)

    def _spread(self, values: Complex) -> Complex:
        """`values` of the channels in use, with zeros for the others."""
        if len(values) == self.channels:
            return values
        spread = np.zeros(self.channels, dtype=complex)
        spread[self.health.channels] = values
        return spread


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

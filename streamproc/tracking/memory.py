"""The covariance memory: exponential, and shorter when the array moves or the scene changes."""

import math
from dataclasses import dataclass

import numpy as np

from streamproc.array.geometry import Geometry, directions
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.tracking.moments import Moments

# The memory is halved when the shape has moved by this much rms phase across the array. An
# interferer 30 dB above the noise then smears to about the level of the noise.
_MOTION_PHASE_RAD = 0.01
# Motion alone leaves this many snapshots a channel: fewer would cost more than the smear.
_LEAST_SNAPSHOTS_PER_CHANNEL = 4
# New power, in noise powers, that the remembered covariance must fail to predict.
_LEAST_SURPRISE = 2.0
_SURPRISE_DEVIATIONS = 6.0


def default_memory_snapshots(channels: int) -> int:
    """Long enough that sampling costs under 0.1 dB, and no longer."""
    return max(1024, 16 * channels)


@dataclass(frozen=True, eq=False)
class Expectation:
    """What the remembered covariance predicts of the next snapshots."""

    channels: Indices
    precision: Complex
    """R̂⁻¹ on those channels."""
    snapshots: float

    def is_broken_by(self, fresh: Moments) -> bool:
        """Whether `fresh` has power that R̂ lacks, or a channel has gone quiet."""
        size = len(self.channels)
        whitened = self.precision @ restrict(fresh.scatter, self.channels) / fresh.weight
        inflation = self.snapshots / (self.snapshots - size)
        deviation = inflation * math.sqrt(size * (1 / fresh.snapshots + inflation / self.snapshots))
        surprise = whitened.trace().real - size * inflation
        if surprise > max(_SURPRISE_DEVIATIONS * deviation, _LEAST_SURPRISE):
            return True
        # Each channel's error when predicted from the others, over what it used to be.
        errors = np.vecdot(self.precision, whitened).real / self.precision.diagonal().real
        quiet = min(0.4, math.exp(-_SURPRISE_DEVIATIONS / math.sqrt(fresh.snapshots)))
        return fresh.snapshots >= 16 and bool(errors.min() < quiet)


class Memory:
    """Merges each update's new snapshots with what is still valid of the old."""

    def __init__(self, geometry: Geometry) -> None:
        # Phase per unit of each ACP at each element, for sources all round. A shift of the
        # whole array is no motion.
        lever_m = geometry.basis_m - geometry.basis_m.mean(axis=1, keepdims=True)
        phase = geometry.wavenumber * lever_m @ directions([0.0, 90.0])
        self._motion = np.einsum("ieu,jeu->ij", phase, phase) / (2 * geometry.channels)
        self._least_snapshots = _LEAST_SNAPSHOTS_PER_CHANNEL * geometry.channels
        self._moments: Moments | None = None
        self._mean_acp = geometry.design_acp

    def clear(self) -> None:
        self._moments = None

    def merge(self, fresh: Moments, keep: float, acp: Real) -> Moments:
        """Age the memory by `keep` or more, and add `fresh`, which was taken at shape `acp`."""
        old, merged = self._moments, fresh.copy()
        if old is not None and keep > 0:
            moved = acp - self._mean_acp
            still = 1 / (1 + float(moved @ self._motion @ moved) / _MOTION_PHASE_RAD**2)
            needed = (self._least_snapshots - fresh.weight) / old.weight
            merged.absorb(old, min(keep, max(keep * still, needed)))
            acp = acp - moved * (1 - fresh.weight / merged.weight)
        self._moments, self._mean_acp = merged, acp
        return merged


def restrict(matrix: Complex, channels: Indices) -> Complex:
    """The rows and columns of `channels`, which are in rising order."""
    return matrix if len(channels) == len(matrix) else matrix[channels][:, channels]

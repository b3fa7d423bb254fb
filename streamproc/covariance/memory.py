"""The covariance memory: exponential, and shorter when the array moves or the scene changes."""

import math

import numpy as np

from streamproc.array.geometry import Geometry, directions
from streamproc.arraytypes import Complex
from streamproc.covariance.moments import Moments

# The memory is halved when the shape has moved by this much rms phase across the array. An
# interferer 30 dB above the noise then smears to about the level of the noise.
_MOTION_PHASE_RAD = 0.01
# Motion or a change leaves this many snapshots a channel: fewer would cost more than the smear.
# Half of them must be independent. A narrow stream takes so long over more that it smears.
_LEAST_SNAPSHOTS_PER_CHANNEL = 4
# For so many updates after the memory was cut, the scene is taken to be on the move. Its newest
# block then stands alone, if that has so many snapshots a channel.
_RESTLESS_UPDATES, _AMPLE_SNAPSHOTS_PER_CHANNEL = 16, 16
_SMALL_STEP_RAD = 0.04


def default_memory_snapshots(channels: int) -> int:
    """Long enough that sampling costs under 0.1 dB, and no longer."""
    return max(4096, 32 * channels)


class Memory:
    """Merges each update's new snapshots with what is still valid of the old."""

    def __init__(self, geometry: Geometry, decimation: int = 1) -> None:
        """A snapshot lasts `decimation` of the input's, and smears that much sooner."""
        # Phase per unit of each ACP at each element, for sources all round. A shift of the
        # whole array is no motion.
        lever_m = geometry.basis_m - geometry.basis_m.mean(axis=1, keepdims=True)
        phase = geometry.wavenumber * lever_m @ directions([0.0, 90.0])
        form = np.einsum("ieu,jeu->ij", phase, phase) / (2 * geometry.channels)
        # In plain floats, since numpy is slow on a few numbers.
        self._blur = [(i, j, float(v) / _MOTION_PHASE_RAD**2) for (i, j), v in np.ndenumerate(form)]
        self._least_snapshots = _LEAST_SNAPSHOTS_PER_CHANNEL * geometry.channels
        ample = _AMPLE_SNAPSHOTS_PER_CHANNEL * geometry.channels / decimation
        self._ample_snapshots = max(ample, self._least_snapshots)
        self._mean_acp = geometry.design_acp.tolist()
        self.clear()

    def clear(self) -> None:
        self.moments: Moments | None = None
        self._since_change: Moments | None = None
        self._restless = 0
        self.least_span = 0.0
        """In samples: what narrow sources need. No change, motion or ageing leaves fewer."""

    def would_smear(self, latest: Moments) -> bool:
        """Whether the blocks before `latest` would do more harm than good."""
        redundancy = self.moments.redundancy if self.moments else 1.0
        ample = max(self._ample_snapshots * redundancy, self.least_span)
        return self._restless > 0 and latest.weight >= ample

    def turn(self, factors: Complex) -> None:
        """Follow a change in the channels' phases, (channels,)."""
        # The memory holds some of a large step already, which would be turned too far.
        is_small = np.abs(np.angle(factors)).max() < _SMALL_STEP_RAD
        self.moments = self.moments.turned(factors) if self.moments and is_small else None
        self._since_change = None

    def merge(
        self,
        fresh: Moments,
        keep: float,
        acp: list[float],
        has_changed: bool,
        longest: float = math.inf,
    ) -> Moments:
        """Age the memory by `keep` or more, and add `fresh`, which was taken at shape `acp`.

        After a change the old snapshots go, as soon as there are enough new ones to stand alone.
        `longest` caps the memory, in samples, as far as that leaves enough independent ones.
        """
        old, merged = self.moments, fresh
        least = self._least_snapshots * max(fresh.redundancy / 2, 1.0)
        keep **= 1 / fresh.redundancy  # the memory's length is in independent snapshots
        if longest < math.inf:
            keep = min(keep, math.exp(-fresh.weight / max(longest, least)))
        if self._since_change is not None:
            self._since_change = fresh.plus(self._since_change, keep)
        elif has_changed:
            self._since_change = fresh
        since = self._since_change
        enough = max(self._least_snapshots * fresh.redundancy / 2, self.least_span)
        if since is not None and since.weight >= enough:
            merged, self._since_change = since, None
        elif old is not None and keep > 0:
            moved = [now - then for now, then in zip(acp, self._mean_acp, strict=True)]
            blur = sum(moved[i] * moved[j] * value for i, j, value in self._blur)
            still = 0.0 if since else 1 / (1 + blur)
            needed = (least - fresh.weight) / old.weight
            filling = min((self.least_span - fresh.weight) / old.weight, 1.0)
            merged = fresh.plus(old, max(min(keep, max(keep * still, needed)), filling))
            old_share = 1 - fresh.weight / merged.weight
            acp = [now - by * old_share for now, by in zip(acp, moved, strict=True)]
        is_cut = has_changed or (old and 2 * (merged.weight - fresh.weight) < keep * old.weight)
        self._restless = _RESTLESS_UPDATES if is_cut else self._restless - 1
        self.moments, self._mean_acp = merged, acp
        return merged

"""What a sender's pilots show: its response, and the covariance of everything else.

Least squares on a pilot leaves a residual without the sender in it. Weights from that cannot
cancel the sender, however strong it is and however rough its response.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.kernels.covariance import block_moments
from streamproc.kernels.linalg import loaded, solve_hermitian
from streamproc.methods.subspace import Subspace
from streamproc.pilots.parts import Digest, Parts
from streamproc.pilots.whitening import Present, energy, whiten

# A few hundred residual samples place the nulls well, and fewer follow motion better.
_RESIDUAL_SHARE_OF_MEMORY = 1 / 8
# Bursts older than the memory are kept only to make up this many residual snapshots a channel.
_PLENTY = 8.0
# If the noise changes by this factor, the receivers' gain has, and earlier bursts mislead.
_GAIN_STEP = 4.0
# Nulls need this many residual snapshots a channel, if the memory can hold them.
_SETTLED = 2.0
# A sender that the residual cancels this much more than before has got into it.
_SPOILT = 1.6
# Above this SINR a little of it always does, more or less, and the factor must be greater.
_PURE, _RUINED = 500.0, 10.0
# Of a burst's energy: more than rounding leaves in its residual.
_ROUNDING = 1e-14


class Response:
    """Remembered on all channels as they come, since the terms of R̂ change at each update."""

    def __init__(self, memory_snapshots: int, redundancy: float) -> None:
        """`redundancy` samples of the pilot are worth one independent one."""
        self._memory, self._redundancy = memory_snapshots, redundancy
        self._mean: Complex = np.zeros(0, complex)
        self._variance = math.inf
        """The covariance of the mean's error is this times that of everything else."""
        self._scatter: Complex = np.zeros((1, 1), complex)
        self._weight = self._squared_weight = 0.0
        self._newest = self._mean, self._scatter, 0.0
        """The newest burst's response, its residual's covariance, and that one's snapshots."""
        self._digest: tuple[bytes, Digest] | None = None

    @property
    def is_known(self) -> bool:
        return self._weight > 0

    @property
    def is_settled(self) -> bool:
        most = _RESIDUAL_SHARE_OF_MEMORY * self._memory / 4
        return self._weight >= min(_SETTLED * len(self._mean), most)

    def is_spoilt_since(self, earlier: "Response", present: Present) -> bool:
        """Whether the sender has got into the residual, as when the gain steps within a burst."""
        if not (earlier.is_known and earlier.is_settled):
            return False
        was, now = earlier.digest(present), self.digest(present)
        before, after = (each.clearness(was.signature) for each in (was, now))
        factor = _SPOILT if now.sinr < _PURE else _RUINED
        return was.sinr > _SPOILT and after * factor < before

    def is_copy_of(self, others: Sequence["Response"], present: Present) -> bool:
        """Whether most of this response, beyond chance, is a mixture of the others.

        Whitening by R̂ leaves little of the interferers in any, however badly it is timed.
        """
        own, *rest = (whiten(r.digest(present).mean, present.subspace) for r in (self, *others))
        shared, size = energy(own @ np.linalg.qr(np.transpose(rest))[0].conj()), len(own)
        chance = self._variance * (size - 1) * (1 + 3 / math.sqrt(size))
        return energy(own) - shared < max(shared, chance)

    def add(self, burst: Complex, regressors: Complex, present: Present, elapsed: float) -> None:
        """`burst` is (n, channels), less its offset, and `elapsed` samples after the last one."""
        count, freedom = len(burst), len(burst) - len(regressors)
        fitted = regressors @ burst
        mean, scatter = fitted[0] / math.sqrt(count), block_moments(burst, True)[0]
        scatter = loaded(scatter - fitted.T @ fitted.conj(), _ROUNDING * scatter.trace().real)
        keep = math.exp(-count / (_RESIDUAL_SHARE_OF_MEMORY * self._memory))
        lacking = 1 - freedom / (_PLENTY * burst.shape[1])
        keep = min(keep, max(math.exp(-elapsed / self._memory), lacking))
        self._newest = mean, scatter / freedom, freedom / self._redundancy
        if self.is_known and self._has_gain_stepped(present):
            keep, self._mean = 0.0, self._mean[:0]
        self._scatter = keep * self._scatter + scatter
        self._weight = keep * self._weight + freedom
        self._squared_weight = keep**2 * self._squared_weight + freedom
        others = self._others(present)
        self._merge(mean, self._redundancy / count, present, others)
        self._digest = present.terms, Digest(present.observed(self._mean), self._variance, others)

    def newest_sinr(self, weights: Complex) -> list[float]:
        """What each row of `weights`, (n, channels), gives on the newest burst."""
        response, unwanted, _ = self._newest
        rest = ((weights.conj() @ unwanted) * weights).sum(axis=1).real
        return list(map(float, np.abs(weights.conj() @ response) ** 2 / (rest + 1e-300)))

    def newest_optimum(self, present: Present) -> float:
        """The best SINR on the newest burst; 0 if that is too short to tell."""
        response, unwanted, snapshots = self._newest
        if (spare := 1 - len(rows := present.channels) / snapshots) < 0.5:
            return 0.0
        direction = solve_hermitian(unwanted[np.ix_(rows, rows)], response[rows])
        return spare * float(np.vdot(response[rows], direction).real) - (1 - spare)

    def digest(self, present: Present) -> Digest:
        if self._digest is None or self._digest[0] != present.terms:
            mean, others = present.observed(self._mean), self._others(present)
            self._digest = present.terms, Digest(mean, self._variance, others)
        return self._digest[1]

    def beam(self, present: Present) -> Complex:
        """The best weights for the channels as they come, at no particular gain."""
        return present.raw_weights(self.digest(present).beam, len(self._mean))

    def parts(self, present: Present, shadows: Sequence["Response"]) -> Parts:
        digests = [shadow.digest(present) for shadow in shadows]
        return self.digest(present).parts(present, digests, self._redundancy)

    def _others(self, present: Present) -> Subspace:
        return present.split(self._scatter / self._weight, self._weight**2 / self._squared_weight)

    def _has_gain_stepped(self, present: Present) -> bool:
        _, newest, snapshots = self._newest
        power = newest.trace().real * self._weight / self._scatter.trace().real
        if 2 / _GAIN_STEP < power < _GAIN_STEP / 2:
            return False
        noise_power = self.digest(present).others.noise_power
        return (
            not 1 / _GAIN_STEP
            < present.split(newest, snapshots).noise_power / noise_power
            < _GAIN_STEP
        )

    def _merge(self, new: Complex, variance: float, present: Present, others: Subspace) -> None:
        """Average over the memory, but follow at once a change that is more than chance."""
        if not len(self._mean):
            self._mean, self._variance = new, variance
            return
        size = len(present.channels)
        seen, known = (whiten(present.observed(each), others) for each in (new, self._mean))
        turn = np.exp(1j * np.angle(np.vdot(seen, known)))
        chance = (self._variance + variance) * (1 + 3 / math.sqrt(size))
        moved = max(energy(seen * turn - known) / size - chance, 0.0)
        doubt = (
            self._variance * math.exp(min(self._redundancy / variance / self._memory, 9)) + moved
        )
        gain = doubt / (doubt + variance)
        self._mean, self._variance = self._mean + gain * (new * turn - self._mean), gain * variance

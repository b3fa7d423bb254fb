"""What a sender's pilots show: its response, and the covariance of everything else.

Least squares on a pilot leaves a residual without the sender in it. Weights from that cannot
cancel the sender, however strong it is and however rough its response.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.kernels.linalg import solve_hermitian
from streamproc.methods.subspace import Subspace
from streamproc.pilots.whitening import Present, energy, whiten

# A few hundred residual samples place the nulls well, and fewer follow motion better.
_RESIDUAL_SHARE_OF_MEMORY = 1 / 8
# A source in R̂ that the pilots have not seen counts from this many times the noise.
_LEAST_NEWCOMER = 2.0
# Bursts older than the memory are kept only to make up this many residual snapshots a channel.
_PLENTY = 8.0
# If the noise changes by this factor, the receivers' gain has, and earlier bursts mislead.
_GAIN_STEP = 4.0
# Nulls need this many residual snapshots a channel, if the memory can hold them.
_SETTLED = 2.0


class Parts(NamedTuple):
    """In the terms of R̂."""

    response: Complex
    """(M,), at the sender's amplitude."""
    unwanted: Complex
    """(M, M)."""
    sinr: float
    has_newcomers: bool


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

    @property
    def is_known(self) -> bool:
        return self._weight > 0

    @property
    def is_settled(self) -> bool:
        most = _RESIDUAL_SHARE_OF_MEMORY * self._memory / 4
        return self._weight >= min(_SETTLED * len(self._mean), most)

    def is_copy_of(self, others: Sequence["Response"], present: Present) -> bool:
        """Whether most of this response, beyond chance, is a mixture of the others.

        Whitening by R̂ leaves little of the interferers in any, however badly it is timed.
        """
        own, *rest = (whiten(r.raw(present), present.subspace) for r in (self, *others))
        shared, size = energy(own @ np.linalg.qr(np.transpose(rest))[0].conj()), len(own)
        chance = self._variance * (size - 1) * (1 + 3 / math.sqrt(size))
        return energy(own) - shared < max(shared, chance)

    def add(self, burst: Complex, regressors: Complex, present: Present, elapsed: float) -> None:
        """`burst` is (n, channels), less its offset, and `elapsed` samples after the last one."""
        count, freedom = len(burst), len(burst) - regressors.shape[1]
        fitted = regressors.conj().T @ burst / count
        residual = burst - regressors @ fitted
        keep = math.exp(-count / (_RESIDUAL_SHARE_OF_MEMORY * self._memory))
        lacking = 1 - freedom / (_PLENTY * burst.shape[1])
        keep = min(keep, max(math.exp(-elapsed / self._memory), lacking))
        scatter = residual.T @ residual.conj()
        self._newest = fitted[0], scatter / freedom, freedom / self._redundancy
        if self.is_known and self._has_gain_stepped(present):
            keep, self._mean = 0.0, self._mean[:0]
        self._scatter = keep * self._scatter + scatter
        self._weight = keep * self._weight + freedom
        self._squared_weight = keep**2 * self._squared_weight + freedom
        self._merge(fitted[0], self._redundancy / count, present)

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

    def raw(self, present: Present) -> Complex:
        """The response as least squares gives it, (M,)."""
        return present.observed(self._mean)

    def signature(self, present: Present) -> Complex:
        """The response, (M,), less what is only the interferers' chance likeness to the pilot."""
        return self._cleaned(self.raw(present), self._others(present))

    def parts(self, present: Present, shadows: Sequence["Response"]) -> Parts:
        """`shadows` are other senders, which the residual lacks."""
        mean, others = self.raw(present), self._others(present)
        rows, noise = others.vectors[: others.count], others.noise_power
        unwanted = (rows.T * (others.values[: others.count] - noise)) @ rows.conj()
        unwanted.flat[:: len(mean) + 1] += noise
        if shadows:
            copies = np.array([shadow.signature(present) for shadow in shadows])
            unwanted += copies.T @ copies.conj()
        w = np.linalg.solve(unwanted, mean)
        gain = float(np.vdot(mean, w).real)
        if len(late := newcomers(present, np.vstack([mean, rows]), w / gain, noise)):
            unwanted += late.T @ late.conj()
            gain = float(np.vdot(mean, np.linalg.solve(unwanted, mean)).real)
        bias = len(mean) * self._variance / self._redundancy
        return Parts(self._cleaned(mean, others), unwanted, gain - bias, bool(len(late)))

    def _others(self, present: Present) -> Subspace:
        return present.split(self._scatter / self._weight, self._weight**2 / self._squared_weight)

    def _has_gain_stepped(self, present: Present) -> bool:
        ratio = present.split(*self._newest[1:]).noise_power / self._others(present).noise_power
        return not 1 / _GAIN_STEP < ratio < _GAIN_STEP

    def _cleaned(self, mean: Complex, others: Subspace) -> Complex:
        """p (p I + v Q)⁻¹ â, the best guess at a response of power p in each dimension."""
        rows = others.vectors[: others.count]
        along = rows.conj() @ mean
        power = energy(mean - along @ rows) / max(len(mean) - others.count, 1)
        errors = self._variance * (others.values[: others.count] - others.noise_power)
        cleaned: Complex = mean - (along * errors / (errors + power + 1e-300)) @ rows
        return cleaned

    def _merge(self, new: Complex, variance: float, present: Present) -> None:
        """Average over the memory, but follow at once a change that is more than chance."""
        if not len(self._mean):
            self._mean, self._variance = new, variance
            return
        others, size = self._others(present), len(present.channels)
        seen, known = (whiten(present.observed(each), others) for each in (new, self._mean))
        turn = np.exp(1j * np.angle(np.vdot(seen, known)))
        chance = (self._variance + variance) * (1 + 3 / math.sqrt(size))
        moved = max(energy(seen * turn - known) / size - chance, 0.0)
        doubt = (
            self._variance * math.exp(min(self._redundancy / variance / self._memory, 9)) + moved
        )
        gain = doubt / (doubt + variance)
        self._mean, self._variance = self._mean + gain * (new * turn - self._mean), gain * variance


def newcomers(present: Present, known: Complex, w: Complex, noise_power: float) -> Complex:
    """Rows b, with Σ b bᴴ the part of R̂ that has come since the last pilot, or keeps clear of them.

    Each shows as power outside the span of the `known` rows, and regressing on that gives the rest
    of it. The wanted source shows there too once it has moved. But cancelling it from the beam
    `w`, which gives it unit power, would take far larger weights than cancelling another source.
    """
    size = known.shape[1]
    if len(known) >= size:
        return known[:0]
    outside = np.linalg.qr(known.T, mode="complete")[0][:, len(known) :]
    cross = present.covariance @ outside
    powers, vectors = np.linalg.eigh(outside.conj().T @ cross)
    noise = max(noise_power, present.subspace.noise_power)
    edge = 1.3 * (1 + math.sqrt(size / present.snapshots)) ** 2
    is_new = powers > noise * max(_LEAST_NEWCOMER, edge)
    excess, vectors = powers[is_new] - noise, vectors[:, is_new]
    rows = ((cross - noise * outside) @ vectors / np.sqrt(excess)).T
    leaks = np.abs(rows @ w.conj()) ** 2
    found: Complex = rows[(leaks < excess * energy(w)) | (leaks > 3)]
    return found

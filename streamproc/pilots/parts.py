"""From what the bursts have shown to a response and an INCM. It stands until the next burst."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from streamproc.arraytypes import Complex
from streamproc.kernels.linalg import loaded, solve_hermitian
from streamproc.methods.subspace import Subspace
from streamproc.pilots.whitening import Present, energy, whiten

# A source in R̂ that the pilots have not seen counts from this many times the noise.
_LEAST_NEWCOMER = 2.0


class Parts(NamedTuple):
    """In the terms of R̂."""

    response: Complex
    """(M,), at the sender's amplitude."""
    unwanted: Complex
    """(M, M)."""
    sinr: float
    newcomers: int
    """How many sources R̂ has that the bursts have not shown."""
    kept: float
    """The share of the SINR that is left once those are nulled."""


class Digest:
    """In the terms of R̂."""

    def __init__(self, mean: Complex, variance: float, others: Subspace) -> None:
        """`mean` is the response, (M,), whose error has `variance` times the others' covariance."""
        self.mean, self.others, self._variance = mean, others, variance
        self._rows, noise = others.vectors[: others.count], others.noise_power
        self._powers = others.values[: others.count] - noise
        self._unwanted = loaded((self._rows.T * self._powers) @ self._rows.conj(), noise)
        self.beam = solve_hermitian(self._unwanted, mean)
        """The best weights, (M,), at no particular gain."""

    @cached_property
    def signature(self) -> Complex:
        """The response, (M,), less what is only the interferers' chance likeness to the pilot.

        That is p (p I + v Q)⁻¹ â, the best guess at a response of power p in each dimension.
        """
        mean, rows, errors = self.mean, self._rows, self._variance * self._powers
        along = rows.conj() @ mean
        power = energy(mean - along @ rows) / max(len(mean) - len(rows), 1)
        cleaned: Complex = mean - (along * errors / (errors + power + 1e-300)) @ rows
        return cleaned

    @property
    def sinr(self) -> float:
        return float(np.vdot(self.mean, self.beam).real)

    def clearness(self, response: Complex) -> float:
        """A source's SINR over that in noise alone, but for a factor of its own power."""
        return self.others.noise_power * energy(whiten(response, self.others))

    def parts(self, present: Present, shadows: Sequence["Digest"], redundancy: float) -> Parts:
        """`shadows` are other senders, which the residual lacks."""
        unwanted, w = self._unwanted, self.beam
        if shadows:
            unwanted, w = self._adding(unwanted, np.array([each.signature for each in shadows]))
        before = float(np.vdot(self.mean, w).real)
        late, newcomers = self._newcomers(present, w)
        if len(late):
            unwanted, w = self._adding(unwanted, late)
        bias = len(w) * self._variance / redundancy
        gain = float(np.vdot(self.mean, w).real)
        return Parts(self.signature, unwanted, gain - bias, newcomers, gain / (before + 1e-300))

    def _adding(self, unwanted: Complex, rows: Complex) -> tuple[Complex, Complex]:
        unwanted = unwanted + rows.T @ rows.conj()
        return unwanted, solve_hermitian(unwanted, self.mean)

    @cached_property
    def _outside(self) -> Complex:
        """Orthonormal columns, orthogonal to every source that the bursts have shown."""
        known = np.vstack([self.mean, self._rows])
        return np.linalg.qr(known.T, mode="complete")[0][:, len(known) :]

    def _newcomers(self, present: Present, w: Complex) -> tuple[Complex, int]:
        """Rows b, with Σ b bᴴ the part of R̂ that has come since the last pilot, or avoids them.

        Each shows as power outside the known sources' span, and regressing on that gives the rest
        of it. The wanted source shows there too once it has moved. But cancelling it from the beam
        `w` would take far larger weights than cancelling another source.
        The number includes those that are left out for that.
        """
        outside, none = self._outside, (self._rows[:0], 0)
        if not outside.size:
            return none
        noise = max(self.others.noise_power, present.subspace.noise_power)
        edge = 1.3 * (1 + math.sqrt(len(w) / present.snapshots)) ** 2
        least, cross = noise * max(_LEAST_NEWCOMER, edge), present.covariance @ outside
        inner = outside.conj().T @ cross
        if not lapack.zpotrf(loaded(-inner, least))[1]:  # no eigenvalue is above it
            return none
        powers, vectors = np.linalg.eigh(inner)
        excess, vectors = powers[powers > least] - noise, vectors[:, powers > least]
        rows = ((cross - noise * outside) @ vectors / np.sqrt(excess)).T
        w = w / np.vdot(self.mean, w)
        leaks = np.abs(rows @ w.conj()) ** 2
        return rows[(leaks < excess * energy(w)) | (leaks > 3)], len(rows)

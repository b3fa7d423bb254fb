"""How each receiver's response varies with frequency: a delay, and ripple.

    log H(f) = −2πj f τ + Σₗ cₗ (exp(−2πj f l) − 1),    l = −L … −1, 1 … L

with f in cycles a sample. Each cₗ is an echo, l samples late. H(0) is 1, so that a channel's gain
and phase at the centre are a separate matter. The logarithm is linear in its terms.
"""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Complex, Real

# The share of the band that the filters keep flat, and over which figures are given.
FLAT_SHARE = 0.8
DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class Responses:
    delays: Real
    """τ, in samples, (channels,). A channel that is late has a positive one."""
    echoes: Complex
    """c, (channels, 2L)."""

    @classmethod
    def flat(cls, channels: int, reach: int = 0) -> "Responses":
        return cls(np.zeros(channels), np.zeros((channels, 2 * reach), dtype=complex))

    @property
    def reach(self) -> int:
        """L."""
        return int(self.echoes.shape[1] // 2)

    @property
    def is_flat(self) -> bool:
        return not (self.delays.any() or self.echoes.any())

    def log_ripple(self, cycles: Real) -> Complex:
        """(frequencies, channels)."""
        return echo_basis(cycles, self.reach) @ self.echoes.T

    def at(self, cycles: Real) -> Complex:
        """H, (frequencies, channels)."""
        return np.exp(self.log_ripple(cycles) - 2j * np.pi * np.outer(cycles, self.delays))

    def ripple_db(self) -> Real:
        """The rms of the ripple, in gain and phase together, (channels,). 1 dB is 6.6°."""
        ripple = self.log_ripple(np.linspace(-FLAT_SHARE / 2, FLAT_SHARE / 2, 8 * self.reach + 2))
        return np.asarray(DB_PER_NEPER * ripple.std(axis=0))


def echo_lags(reach: int) -> Real:
    """l, (2L,)."""
    return np.delete(np.arange(-reach, reach + 1.0), reach)


def echo_basis(cycles: Real, reach: int) -> Complex:
    """(frequencies, 2L)."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(cycles, echo_lags(reach))) - 1)

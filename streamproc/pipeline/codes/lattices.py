"""The weights that a kind of hardware can hold, each named by a pair of integers."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.config.weights import WeightsConfig

_AROUND = np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b])
_PHASE_STEPS = np.array([(0, p) for p in range(-4, 5) if p])
_UNBOUNDED = 2**62


class Moves(NamedTuple):
    """Adding `steps[k]` to a code turns its value v into v·`scales[k]` + `shifts[k]`."""

    steps: Indices
    """(moves, 2)."""
    scales: Complex
    shifts: Complex
    limits: Indices
    """The lowest and the highest code, (2, 2)."""


class Lattice(ABC):
    """Codes are (channels, 2), and values are (channels,)."""

    moves: Moves
    floor: float
    """The least magnitude over the greatest."""
    off: tuple[int, int]
    """The code that comes nearest to switching a channel off."""

    @abstractmethod
    def values(self, codes: Indices) -> Complex: ...

    @abstractmethod
    def nearest(self, w: Complex, attempt: int = 0) -> Indices:
        """`w` at full scale, rounded. Each attempt lays it on the lattice a little differently."""

    def tidy(self, codes: Indices, turn: float) -> Indices:
        """The same beam in its best form, with its phase turned by about `turn` radians."""
        return codes


class Shifters(Lattice):
    """[a, p] is 10^(−a·step/20) · exp(2πj p/2^bits)."""

    def __init__(self, bits: int, step_db: float, range_db: float) -> None:
        self._phases, self._deepest = 2**bits, math.floor(range_db / step_db + 1e-9)
        self._exponents = np.array([-step_db * math.log(10) / 20, 2j * math.pi / self._phases])
        steps = _AROUND if self._deepest else _PHASE_STEPS
        limits = np.array([[0, -_UNBOUNDED], [self._deepest, _UNBOUNDED]])
        self.moves = Moves(steps, self.values(steps), np.zeros(len(steps), complex), limits)
        self.floor, self.off = 10 ** (-self._deepest * step_db / 20), (self._deepest, 0)

    def values(self, codes: Indices) -> Complex:
        values: Complex = np.exp(codes @ self._exponents)
        return values

    def nearest(self, w: Complex, attempt: int = 0) -> Indices:
        logs = np.log(w / np.abs(w).max() + 1e-30)
        exact = logs.view(float).reshape(-1, 2) / (self._exponents.real + self._exponents.imag)
        codes: Indices = np.rint(exact + _scatter(attempt)).astype(np.int64)
        np.minimum(codes[:, 0], self._deepest, out=codes[:, 0])
        return codes

    def tidy(self, codes: Indices, turn: float) -> Indices:
        """Attenuation that all channels share would only add noise."""
        codes = codes.copy()
        codes += (-codes[:, 0].min(), round(turn * self._phases / math.tau))
        codes[:, 1] %= self._phases
        return codes


class Multipliers(Lattice):
    """[I, Q] is I + jQ."""

    floor, off = 0.0, (0, 0)

    def __init__(self, bits: int) -> None:
        self._most = 2 ** (bits - 1) - 1
        limits = np.array([[-self._most] * 2, [self._most] * 2])
        self.moves = Moves(_AROUND, np.ones(len(_AROUND), complex), self.values(_AROUND), limits)

    def values(self, codes: Indices) -> Complex:
        return codes.astype(float).view(complex)[:, 0]

    def nearest(self, w: Complex, attempt: int = 0) -> Indices:
        parts = w.view(float).reshape(-1, 2)
        peak = self._most * (1 - 0.3 * abs(_scatter(attempt)[0])) / np.abs(parts).max()
        codes: Indices = np.rint(peak * parts).astype(np.int64)
        return codes


def lattice_of(config: WeightsConfig) -> Lattice:
    if config.iq_bits is not None:
        return Multipliers(config.iq_bits)
    return Shifters(config.phase_bits or 0, config.gain_step_db or 1.0, config.gain_range_db or 0.0)


def _scatter(attempt: int) -> tuple[float, float]:
    """Points within ±0.5 that begin at 0 and never repeat."""
    return math.remainder(attempt * 0.7548776662, 1), math.remainder(attempt * 0.5698402910, 1)

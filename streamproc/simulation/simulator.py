"""A scenario played on an array: blocks, telemetry and the truth behind them."""

import bisect
import math
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache, partial

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.messages.types import Acp, Snapshots
from streamproc.receivers.wiring import Receivers
from streamproc.simulation.compatibility import check_against
from streamproc.simulation.coupling import TrueCoupling, true_coupling
from streamproc.simulation.motion import Motion
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.truth import Truth

# A block is scored when its weights come back, a little after it was made.
_TRUTHS_KEPT = 16


class _Draw(IntEnum):
    """Independent random streams, so that changing one key of a scenario leaves the rest alone."""

    ANGLES = 0
    SHAPE = 1
    RECEIVERS = 2
    TELEMETRY = 3
    WAVEFORMS = 4
    NOISE = 5


class Simulation:
    """Any block can be had by its `seq`, in any order, and is the same every time.

    The scene stands still during a block, as it was at the block's first snapshot. Pass
    `coupling` to reuse that of another simulation. Raises `InputError`.
    """

    def __init__(
        self, config: Config, scenario: Scenario, coupling: TrueCoupling | None = None
    ) -> None:
        check_against(config, scenario)
        self.config, self.scenario = config, scenario
        self.geometry = geometry = config.array.build()
        self.coupling = coupling or true_coupling(scenario.coupling.truth, geometry)
        self.motion = Motion(
            scenario, geometry, self._rng(_Draw.SHAPE), partial(self._rng, _Draw.TELEMETRY)
        )
        self.block_s = scenario.block_snapshots / config.array.sample_rate_hz
        self.blocks = max(math.ceil(scenario.duration_s / self.block_s - 1e-6), 1)
        self.snapshots = self.blocks * scenario.block_snapshots
        self.truth = lru_cache(_TRUTHS_KEPT)(self._truth)
        """The `Truth` of the block with this `seq`."""

        self._receivers = Receivers.from_config(config.receivers, geometry.channels)
        self._allowed = np.isin(np.arange(geometry.channels), self._receivers.allowed)
        errors = scenario.receivers
        gain, phase = self._rng(_Draw.RECEIVERS).standard_normal((2, geometry.channels))
        self._gains = 10 ** (errors.gain_error_db * gain / 20) * np.exp(
            1j * np.radians(errors.phase_error_deg) * phase
        )
        rng = self._rng(_Draw.ANGLES)
        self._first_angles_deg = np.array(
            [s.angle_deg + s.angle_spread_deg * rng.uniform(-1, 1) for s in scenario.source]
        )
        self._drifts_deg_s = np.array([source.drift_deg_s for source in scenario.source])

    def time_s(self, seq: int) -> float:
        """When a block starts."""
        return seq * self.scenario.block_snapshots / self.config.array.sample_rate_hz

    def first_block_from(self, t_s: float) -> int:
        """The first block that starts at `t_s` or later; `blocks` if there is none."""
        return bisect.bisect_left(range(self.blocks), t_s, key=self.time_s)

    def angles_deg(self, t_s: float) -> Real:
        """Each source's true direction, (sources,)."""
        angles_deg: Real = self._first_angles_deg + self._drifts_deg_s * t_s
        return angles_deg

    def is_dropped(self, seq: int) -> bool:
        faults = self.scenario.faults("dropped-blocks")
        return any(fault.is_on(self.time_s(seq)) for fault in faults)

    def messages(self, start: int = 0, stop: int | None = None) -> Iterator[Snapshots | Acp]:
        """Those blocks, each after the telemetry that has arrived by then, with all faults."""
        previous_s = None
        for seq in range(start, self.blocks if stop is None else stop):
            t_s = self.time_s(seq)
            yield from self.motion.reports(previous_s, t_s)
            previous_s = t_s
            if not self.is_dropped(seq):
                yield Snapshots(seq, round(t_s * 1e9), self.block(seq))

    def block(self, seq: int) -> Complex:
        """(snapshots, channels) complex64."""
        truth = self.truth(seq)
        mixing = (truth.responses * np.sqrt(truth.powers)).T.astype(np.complex64)
        samples = self._gaussian(_Draw.NOISE, seq, self.geometry.channels)
        samples += self.waveforms(seq) @ mixing
        samples[:, ~truth.alive] = 0
        return samples

    def waveforms(self, seq: int) -> Complex:
        """What each source sends, at unit power, (snapshots, sources). QPSK has a symbol each."""
        waveforms = self._gaussian(_Draw.WAVEFORMS, seq, len(self.scenario.source))
        for column, source in zip(waveforms.T, self.scenario.source, strict=True):
            if source.waveform == "qpsk":
                column.real = np.copysign(0.5**0.5, column.real)
                column.imag = np.copysign(0.5**0.5, column.imag)
        return waveforms

    def _truth(self, seq: int) -> Truth:
        t_s, scenario = self.time_s(seq), self.scenario
        acp = self.motion.true_acp(t_s)
        alive = np.ones(self.geometry.channels, dtype=bool)
        for fault in scenario.faults("dead-channel"):
            alive[fault.channel] &= not fault.is_on(t_s)
        wiring = (self._gains * alive)[:, None] * self._receivers.wire(self.coupling(acp))
        return Truth(
            manifold=Manifold(self.geometry, acp, wiring),
            angles_deg=self.angles_deg(t_s),
            powers=np.array([10 ** (s.power_db / 10) * s.is_on(t_s) for s in scenario.source]),
            wanted=scenario.wanted,
            look_deg=self.config.scene.look_deg,
            alive=alive,
            usable=alive & self._allowed,
        )

    def _gaussian(self, draw: _Draw, seq: int, columns: int) -> Complex:
        shape = self.scenario.block_snapshots, 2 * columns
        parts = self._rng(draw, seq).standard_normal(shape, dtype=np.float32)
        parts *= np.float32(0.5**0.5)
        return parts.view(np.complex64)

    def _rng(self, draw: _Draw, number: int = 0) -> np.random.Generator:
        seeds = np.random.SeedSequence(self.scenario.seed, spawn_key=(draw, number))
        return np.random.default_rng(seeds)

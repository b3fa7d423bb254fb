"""A scenario played on an array: blocks, telemetry and the truth behind them."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.messages.types import Acp, Attitude, Covariance, Snapshots
from streamproc.simulation.antennas import TrueArray
from streamproc.simulation.compatibility import check_against
from streamproc.simulation.draws import Draw
from streamproc.simulation.filtering import Filtering
from streamproc.simulation.fixtures import Fixtures
from streamproc.simulation.motion import Motion
from streamproc.simulation.receivers import TrueReceivers
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.space import rotation
from streamproc.simulation.truth import Truth
from streamproc.simulation.waveforms import Waveforms

Simulated = Snapshots | Covariance | Acp | Attitude

# A block is scored when its weights come back, a little after it was made.
_TRUTHS_KEPT = 16


class Simulation:
    """Any block can be had by its `seq`, in any order, and is the same every time.

    The scene stands still during a block, as it was at the block's first snapshot. Pass
    `fixtures` to reuse those of another simulation. Raises `InputError`.
    """

    def __init__(
        self, config: Config, scenario: Scenario, fixtures: Fixtures | None = None
    ) -> None:
        check_against(config, scenario)
        self.config, self.scenario = config, scenario
        self.geometry = geometry = config.array.build()
        self.fixtures = fixtures or Fixtures.load(config, scenario)
        self.motion = Motion(scenario, geometry)
        self.waveforms = Waveforms(config, scenario, geometry.channels, self.fixtures.pilot)
        self.block_s = scenario.block_snapshots / config.array.sample_rate_hz
        self.blocks = max(math.ceil(scenario.duration_s / self.block_s - 1e-6), 1)
        self.snapshots = self.blocks * scenario.block_snapshots

        self._receivers = receivers = TrueReceivers(config, scenario, geometry.channels)
        self.filtering = Filtering(config, scenario, receivers, self.waveforms)
        self._mounting = rotation(config.array.mounting_deg or (0.0, 0.0, 0.0))
        self._scene = lru_cache(_TRUTHS_KEPT)(self._scene_at)
        sources = scenario.source
        self._first_angles_deg = self._drawn(
            Draw.ANGLES, [(s.angle_deg, s.angle_spread_deg) for s in sources]
        )
        self._first_elevations_deg = self._drawn(
            Draw.ELEVATIONS, [(s.elevation_deg, s.elevation_spread_deg) for s in sources]
        )
        self.ranges_m = self._drawn(
            Draw.RANGES, [(s.range_m or np.inf, s.range_spread_m) for s in sources]
        )

    def time_s(self, seq: int) -> float:
        """When a block starts."""
        return seq * self.scenario.block_snapshots / self.config.array.sample_rate_hz

    def first_block_from(self, t_s: float) -> int:
        """The first block that starts at `t_s` or later; `blocks` if there is none."""
        return bisect.bisect_left(range(self.blocks), t_s, key=self.time_s)

    def angles_deg(self, t_s: float) -> Real:
        """Each source's true azimuth in the world, (sources,)."""
        drifts = np.array([source.drift_deg_s for source in self.scenario.source])
        angles_deg: Real = self._first_angles_deg + drifts * t_s
        return angles_deg

    def elevations_deg(self, t_s: float) -> Real:
        """A source that drifts past 90° goes over the top."""
        drifts = np.array([source.elevation_drift_deg_s for source in self.scenario.source])
        elevations_deg: Real = self._first_elevations_deg + drifts * t_s
        return elevations_deg

    def is_dropped(self, seq: int) -> bool:
        faults = self.scenario.faults("dropped-blocks")
        return any(fault.is_on(self.time_s(seq)) for fault in faults)

    def messages(self, start: int = 0, stop: int | None = None) -> Iterator[Simulated]:
        """Those blocks, each after the telemetry that has arrived by then, with all faults."""
        previous_s = None
        for seq in range(start, self.blocks if stop is None else stop):
            t_s = self.time_s(seq)
            yield from self.motion.reports(previous_s, t_s)
            previous_s = t_s
            if self.is_dropped(seq):
                continue
            block, t_ns = self.block(seq), round(t_s * 1e9)
            if self.scenario.correlator:
                x = block.astype(complex)
                yield Covariance(seq, t_ns, x.T @ x.conj() / len(x), len(x))
            else:
                yield Snapshots(seq, t_ns, block)

    def block(self, seq: int) -> Complex:
        """(snapshots, channels) complex64."""
        truth = self._scene(seq)
        if self.filtering.is_needed:
            samples = self.filtering.block(truth, seq)
        else:
            mixing = (truth.responses * np.sqrt(truth.powers)).T.astype(np.complex64)
            samples = self.waveforms.noise(seq)
            samples += self.waveforms.sent(seq) @ mixing
        samples[:, ~truth.alive] = 0
        return samples

    def truth(self, seq: int, beam: str | None = None) -> Truth:
        """Of that block, for the main beam or a further one."""
        truth = self._scene(seq)
        if beam is not None:
            truth = replace(truth, wanted=self.scenario.wanted_by(beam))
        if self.filtering.is_needed:
            truth = replace(truth, band=self.filtering.cells(truth, seq))
        return truth

    def _scene_at(self, seq: int) -> Truth:
        t_s, scenario, scene = self.time_s(seq), self.scenario, self.config.scene
        acp, alive = self.motion.true_acp(t_s), self._receivers.alive(t_s)
        array = TrueArray(
            geometry=self.geometry,
            acp=acp,
            to_world=rotation(self.motion.true_attitude_deg(t_s)) @ self._mounting,
            elements=self.fixtures.elements,
            coupling=self._receivers.wire(self.fixtures.coupling(acp), t_s),
        )
        return Truth(
            array=array,
            angles_deg=self.angles_deg(t_s),
            elevations_deg=self.elevations_deg(t_s),
            ranges_m=self.ranges_m,
            powers=np.array([10 ** (s.power_db / 10) * s.is_on(t_s) for s in scenario.source]),
            wanted=scenario.wanted,
            look_deg=(scene.look_deg, scene.look_elevation_deg),
            alive=alive,
            usable=alive & self._receivers.allowed,
        )

    def _drawn(self, draw: Draw, spans: list[tuple[float, float]]) -> Real:
        """Uniformly within each (middle, spread)."""
        rng = draw.rng(self.scenario.seed)
        return np.array([middle + spread * rng.uniform(-1, 1) for middle, spread in spans])

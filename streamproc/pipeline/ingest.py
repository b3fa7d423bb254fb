"""Stage 1, ingest: blocks are joined to their telemetry, and summed until the next update."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Block, Complex
from streamproc.config import Config
from streamproc.covariance.accumulator import Accumulator, Batch, Entry
from streamproc.covariance.memory import default_memory_snapshots
from streamproc.telemetry.acps import Telemetry
from streamproc.telemetry.attitude import AttitudeTelemetry


class Ingest:
    """One thread may call `take` while another calls everything else."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.telemetry = Telemetry(geometry, config.stream.telemetry_timeout_s)
        self.attitude = AttitudeTelemetry(
            config.array.mounting_deg, config.stream.telemetry_timeout_s
        )
        memory = config.beamformer.memory_snapshots
        self._memory = default_memory_snapshots(geometry.channels) if memory is None else memory
        self._accumulator = Accumulator(self._memory)
        self._admitted: list[Entry] = []
        self._afresh = True

    def admit(self, block: Block, seq: int, t_ns: int) -> None:
        """Join a block to the telemetry so far. It must stay unchanged until the next update."""
        self._join(seq, t_ns, block, None)

    def admit_covariance(self, covariance: Complex, count: int, seq: int, t_ns: int) -> None:
        """The same for the mean x xᴴ of `count` snapshots, as `as_covariance` gives it."""
        self._join(seq, t_ns, np.zeros((0, len(covariance)), dtype=complex), (covariance, count))

    def absorb(self, noise_power: float) -> int:
        """Sum the admitted blocks, and return how many had unusable samples."""
        entries, self._admitted = self._admitted, []
        return self._accumulator.add(entries, noise_power)

    def take(self) -> Batch | None:
        """All that was absorbed since the last call."""
        return self._accumulator.take()

    def restart(self) -> None:
        self.telemetry.restart()
        self.attitude.restart()
        self._afresh = True

    def _join(self, seq: int, t_ns: int, block: Block, summed: tuple[Complex, int] | None) -> None:
        afresh, self._afresh = self._afresh or self._memory == 0, False
        shape, pose = self.telemetry.join(t_ns), self.attitude.join(t_ns)
        self._admitted.append(Entry(seq, t_ns, shape, pose, block, afresh, summed))

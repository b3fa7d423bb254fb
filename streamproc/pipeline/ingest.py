"""Stage 1, ingest: blocks are joined to their telemetry, and summed until the next update."""

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.covariance.accumulator import Accumulator, Batch, Entry
from streamproc.covariance.memory import default_memory_snapshots
from streamproc.telemetry.history import Telemetry


class Ingest:
    """One thread may call `take` while another calls everything else."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.telemetry = Telemetry(geometry, config.stream.telemetry_timeout_s)
        memory = config.beamformer.memory_snapshots
        self._memory = default_memory_snapshots(geometry.channels) if memory is None else memory
        self._accumulator = Accumulator(self._memory)
        self._admitted: list[Entry] = []
        self._afresh = True

    def admit(self, block: Block, seq: int, t_ns: int) -> None:
        """Join a block to the telemetry so far. It must stay unchanged until the next update."""
        afresh, self._afresh = self._afresh or self._memory == 0, False
        self._admitted.append(Entry(seq, t_ns, self.telemetry.join(t_ns), block, afresh))

    def absorb(self, noise_power: float) -> int:
        """Sum the admitted blocks, and return how many had unusable samples."""
        entries, self._admitted = self._admitted, []
        return self._accumulator.add(entries, noise_power)

    def take(self) -> Batch | None:
        """All that was absorbed since the last call."""
        return self._accumulator.take()

    def restart(self) -> None:
        self.telemetry.restart()
        self._afresh = True

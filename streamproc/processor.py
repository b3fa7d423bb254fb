"""Blocks and telemetry in, weights out. No sockets and no clock."""

from collections.abc import Sequence
from os import PathLike, fspath

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.coupling import CouplingLookup
from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.kernels import beam, clipping, covariance
from streamproc.methods.registry import make_method
from streamproc.receivers import Receivers
from streamproc.results import Weights, as_block
from streamproc.solver import Solver, View
from streamproc.tables import open_lookup
from streamproc.tracking.accumulator import Accumulator, Entry
from streamproc.tracking.memory import default_memory_snapshots
from streamproc.tracking.telemetry import Telemetry


class Pipeline:
    """The processor in two halves, so that a stream need not wait for the solver.

    One thread may call `solve` while another calls everything else.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.geometry = config.array.build()
        self._receivers = Receivers.from_config(config.receivers, self.geometry.channels)
        self._lookup = open_lookup(config.coupling, self.geometry)
        self._method = make_method(config, self.geometry)
        self._solver = Solver(self.geometry, self._receivers)
        self._telemetry = Telemetry(self.geometry, config.stream.telemetry_timeout_s)
        memory = config.beamformer.memory_snapshots
        self._memory = (
            default_memory_snapshots(self.geometry.channels) if memory is None else memory
        )
        self._accumulator = Accumulator(self._memory)
        self._admitted: list[Entry] = []
        self._afresh = True

    @property
    def view(self) -> View | None:
        return self._solver.view

    def add_telemetry(self, t_ns: int, values: ArrayLike) -> None:
        self._telemetry.add(t_ns, values)

    def admit(self, block: Block, seq: int, t_ns: int) -> None:
        """Join a block to the telemetry so far. It must stay unchanged until the next `solve`."""
        afresh, self._afresh = self._afresh or self._memory == 0, False
        self._admitted.append(Entry(seq, t_ns, self._telemetry.join(t_ns), block, afresh))

    def absorb(self) -> int:
        """Add the admitted blocks to the covariance, and return how many had unusable samples."""
        entries, self._admitted = self._admitted, []
        return self._accumulator.add(entries, self._solver.noise_power)

    def ingest(self, block: Block, seq: int, t_ns: int) -> None:
        self.admit(block, seq, t_ns)
        self.absorb()

    def solve(self) -> Weights | None:
        """Weights from every block absorbed so far, or None if none was since the last call."""
        if (batch := self._accumulator.take()) is None:
            return None
        with np.errstate(all="ignore"):  # the solver checks its result
            return self._solver.update(batch, self._method, self._lookup)

    def restart(self) -> None:
        self._telemetry.restart()
        self._afresh = True

    def steer(self, look_deg: float | None, interferers_deg: Sequence[float] | None) -> None:
        scene = {"look_deg": look_deg, "interferers_deg": interferers_deg}
        config = self.config.updated(scene={k: v for k, v in scene.items() if v is not None})
        if config.scene != self.config.scene:
            self._method, self.config = make_method(config, self.geometry), config

    def read_table(self, table: str | None) -> tuple[str, CouplingLookup]:
        """Read the table again, or another, for `use_table`. Slow, but safe from any thread."""
        coupling = self.config.updated(coupling={} if table is None else {"table": table}).coupling
        return coupling.table, open_lookup(coupling, self.geometry)

    def use_table(self, table: str, lookup: CouplingLookup) -> None:
        self._lookup, self.config = lookup, self.config.updated(coupling={"table": table})

    def warm_up(self) -> None:
        """Compile or load every kernel that this config can reach, on made-up samples."""
        rehearsal = Pipeline(self.config.updated(
            coupling={"table": "none"}, beamformer={"memory_snapshots": None}
        ))  # fmt: skip
        rng, channels = np.random.default_rng(0), self.geometry.channels
        look_deg = self.config.scene.look_deg
        responses = self._receivers.wire(self.geometry.steering([look_deg, look_deg + 45.0]))
        # Too few snapshots, a search, tracking, a routine update, and a wanted source that is off.
        enough = 4 * channels + 64
        script = [(2, 10), (enough, 10), (enough, 10), (2, 10), (enough, 0)]
        for seq, (count, wanted) in enumerate(script):
            if not wanted:
                rehearsal.restart()
            signals = rng.standard_normal((count, 2 * channels + 4)).view(complex)
            block = signals[:, 2:] + (signals[:, :2] * [wanted, 30]) @ responses.T
            rehearsal.ingest(block, seq, 0)
            rehearsal.solve()
        for reader_of_blocks in (beam, clipping, covariance):
            reader_of_blocks.warm_up()


class Processor:
    """The beamformer as a library. To within rounding, it gives a lockstep daemon's weights."""

    def __init__(self, config: Config) -> None:
        """Raises `InputError` if the coupling table or the calibration is unusable."""
        self._pipeline = Pipeline(config)
        self._next_seq = self._next_t_ns = 0

    @property
    def config(self) -> Config:
        """The config in force, with any steering and table change."""
        return self._pipeline.config

    def add_telemetry(self, t_ns: int, values: ArrayLike) -> None:
        """Say that the array has the ACPs `values` from `t_ns` on. Raises `InputError`."""
        self._pipeline.add_telemetry(t_ns, values)

    def process(self, block: ArrayLike, t_ns: int | None = None, seq: int | None = None) -> Weights:
        """Take one block and return the weights computed with it.

        `block` is complex (snapshots, channels), or int16 (snapshots, channels, 2). `t_ns` is the
        time of its first snapshot. By default it and `seq` follow on from the last block.
        """
        samples = as_block(block, self._pipeline.geometry.channels)
        seq = self._next_seq if seq is None else seq
        t_ns = self._next_t_ns if t_ns is None else t_ns
        self._pipeline.ingest(samples, seq, t_ns)
        self._next_seq = seq + 1
        self._next_t_ns = t_ns + round(len(samples) * 1e9 / self.config.array.sample_rate_hz)
        weights = self._pipeline.solve()
        assert weights is not None
        return weights

    def steer(
        self, look_deg: float | None = None, interferers_deg: Sequence[float] | None = None
    ) -> None:
        """Change the look direction, the interferer hints, or both, from the next block on."""
        self._pipeline.steer(look_deg, interferers_deg)

    def reload_table(self, table: str | PathLike[str] | None = None) -> None:
        """Read the coupling table again, or another. On `InputError` the old one stays."""
        read = self._pipeline.read_table(None if table is None else fspath(table))
        self._pipeline.use_table(*read)

    def restart(self) -> None:
        """Begin a new stream: forget the old one's snapshots, estimates and telemetry.

        Telemetry added since the last block is taken to belong to the new stream.
        """
        self._pipeline.restart()
        self._next_seq = self._next_t_ns = 0

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first block is not slow."""
        self._pipeline.warm_up()

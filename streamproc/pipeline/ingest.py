"""Stage 1, ingest: blocks are joined to their telemetry, and summed until the next update."""

from typing import TYPE_CHECKING

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Block, Complex
from streamproc.config import Config
from streamproc.covariance.accumulator import Accumulator, Batch, Entry
from streamproc.covariance.memory import default_memory_snapshots
from streamproc.errors import InputError
from streamproc.messages.results import Filters
from streamproc.messages.types import duration_ns
from streamproc.pipeline.beams import Piece
from streamproc.pipeline.bursts import count_damaged, joined
from streamproc.pipeline.filter_plan import refusal
from streamproc.telemetry.acps import Telemetry
from streamproc.telemetry.attitude import AttitudeTelemetry

if TYPE_CHECKING:
    from streamproc.pilots.tape import Feed
    from streamproc.pipeline.front_end import FrontEnd


class Ingest:
    """One thread may call `take` while another calls everything else."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.telemetry = Telemetry(geometry, config.stream.telemetry_timeout_s)
        self.attitude = AttitudeTelemetry(
            config.array.mounting_deg, config.stream.telemetry_timeout_s
        )
        self.front_end: FrontEnd | None = None
        self.pilot_feed: Feed | None = None
        memory = config.beamformer.memory_snapshots
        self._memory = default_memory_snapshots(geometry.channels) if memory is None else memory
        self._accumulator = Accumulator(self._memory)
        self._rate_hz = config.array.sample_rate_hz
        self._is_following = any(look.follow for look in config.scene.looks)
        self._admitted: list[Entry] = []
        self._afresh, self._renewed = True, False
        self._retired: FrontEnd | None = None
        self.swallowed: Batch | None = None
        """The newest block, if the filters have as yet made no snapshot of it."""

    @property
    def filters(self) -> Filters | None:
        front_end = self.front_end
        return front_end.description if front_end else None

    @property
    def owed(self) -> int:
        """The beam samples that are due for the input so far, and still in the filters."""
        front_end = self.front_end or self._retired
        return front_end.owed if front_end else 0

    def follows_on(self, seq: int, t_ns: int) -> bool:
        """Whether the filters would join such a block to the last."""
        front_end = self.front_end or self._retired
        return front_end is not None and front_end.follows_on(seq, t_ns)

    def admit(
        self, block: Block, seq: int, t_ns: int, label: tuple[int, int] | None = None
    ) -> Piece:
        """Join a block to the telemetry so far. It must stay unchanged until the next update.

        A block that is out of order may be counted under the `seq` and `t_ns` in `label`.
        """
        label = label or (seq, t_ns)
        if self.front_end is None:
            self._listen(piece := Piece(seq, t_ns, block))
            self._join(*label, block)
            if self._retired is None:
                return piece
            owed, self._retired = self.owed if self.follows_on(seq, t_ns) else 0, None
            return Piece(seq, t_ns - duration_ns(owed, self._rate_hz), block, owed)
        afresh = self._afresh or self._memory == 0
        piece, snapshots, is_retuned = self.front_end.push(block, seq, t_ns, afresh)
        if is_retuned:
            # A fit made on mismatched channels misleads the next. But a source that is being
            # followed may have left its look sector, and could not be found again.
            self._renewed, self._afresh = True, self._afresh or not self._is_following
        self._listen(piece)
        self._join(*label, snapshots, raw=block)
        return piece

    def admit_covariance(self, covariance: Complex, count: int, seq: int, t_ns: int) -> None:
        """The same for the mean x xᴴ of `count` snapshots, as `as_covariance` gives it."""
        self._join(seq, t_ns, np.zeros((0, len(covariance)), dtype=complex), (covariance, count))

    def check_covariance_is_usable(self) -> None:
        """Raises `InputError`, before `admit_covariance`."""
        if filters := self.filters:
            raise InputError(refusal("a covariance has no samples to filter", filters.stages))

    def absorb(self, noise_power: float) -> int:
        """Sum the admitted blocks, and return how many had unusable samples."""
        entries, self._admitted = self._admitted, []
        runs = entries if len(entries) == 1 else joined(entries, self._memory // 2)
        return count_damaged(entries) if self._accumulator.add(runs, noise_power) else 0

    def take(self) -> Batch | None:
        """All that was absorbed since the last call."""
        return self._accumulator.take()

    def restart(self) -> None:
        self.telemetry.restart()
        self.attitude.restart()
        self._afresh, self._retired = True, None
        if self.front_end:
            self.front_end.restart()

    def use_front_end(self, front_end: "FrontEnd | None") -> None:
        """Filter from the next block on with another, or not at all, and start afresh."""
        earlier = self.front_end or self._retired
        if earlier and front_end:
            front_end.take_over(earlier)
        self.front_end, self._retired = front_end, None if front_end else earlier
        self._afresh = True

    def _listen(self, piece: Piece) -> None:
        if self.pilot_feed:
            afresh = self._afresh or self._renewed or self._memory == 0
            self.pilot_feed.add(piece.block, piece.seq, piece.t_ns, piece.blank, afresh)

    def _join(
        self,
        seq: int,
        t_ns: int,
        block: Block,
        summed: tuple[Complex, int] | None = None,
        raw: Block | None = None,
    ) -> None:
        afresh = self._afresh or self._memory == 0
        shape, pose = self.telemetry.join(t_ns), self.attitude.join(t_ns)
        if summed or len(block):
            self._admitted.append(
                Entry(seq, t_ns, shape, pose, block, afresh, summed, raw, self._renewed)
            )
            self.swallowed, self._afresh, self._renewed = None, False, False
        else:
            self.swallowed = Batch(
                seq, t_ns, shape, pose, block, 0.0, None, 0, 1.0, None, self._afresh
            )

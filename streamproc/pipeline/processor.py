"""The public face of the pipeline: blocks and telemetry in, weights out."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from os import PathLike, fspath

from numpy.typing import ArrayLike

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.covariances import as_covariance
from streamproc.messages.results import Weights, as_block
from streamproc.messages.types import Beam, duration_ns
from streamproc.pipeline.beams import Piece, form_beam
from streamproc.pipeline.rehearsal import compiling_on_all_cores, warm_up
from streamproc.pipeline.stages import Pipeline


class Processor:
    """The beamformer as a library. To within rounding, it gives a lockstep daemon's weights."""

    def __init__(self, config: Config) -> None:
        """Raises `InputError` if the coupling table or the calibration is unusable."""
        self._pipeline = Pipeline(config)
        self._next_seq = self._next_t_ns = 0
        self._last: tuple[Weights, Piece] | None = None

    @property
    def config(self) -> Config:
        """The config in force, with any steering and change of table or calibration."""
        return self._pipeline.config

    def add_telemetry(self, t_ns: int, values: ArrayLike) -> None:
        """Say that the array has the ACPs `values` from `t_ns` on. Raises `InputError`."""
        self._pipeline.ingest.telemetry.add(t_ns, values)

    def add_attitude(self, t_ns: int, roll_deg: float, pitch_deg: float, yaw_deg: float) -> None:
        """Say how the aircraft was turned at `t_ns`. Raises `InputError`."""
        self._pipeline.ingest.attitude.add(t_ns, roll_deg, pitch_deg, yaw_deg)

    def process(self, block: ArrayLike, t_ns: int | None = None, seq: int | None = None) -> Weights:
        """Take one block and return the weights computed with it.

        `block` is complex (snapshots, channels), or int16 (snapshots, channels, 2). `t_ns` is the
        time of its first snapshot. By default it and `seq` follow on from the last block.
        """
        samples = as_block(block, self._pipeline.geometry.channels)
        seq, t_ns = self._number(seq, t_ns, len(samples))
        piece = self._pipeline.ingest.admit(samples, seq, t_ns)
        self._last = self._solve(), piece
        return self._last[0]

    def beam(self, name: str | None = None) -> Beam:
        """What the last block adds to the main beam, or to the further one of that name.

        Its `samples` are complex64, and `t_ns` is the time of the first. Filters hold some back
        until the next block, so there may be fewer than the block's, or none.
        """
        if self._last is None:
            raise InputError("there is no beam until a block of samples has been processed")
        weights, piece = self._last
        if name is not None and name not in weights.beams:
            names = ", ".join(weights.beams) or "none"
            raise InputError(f"no beam is named {name!r:.40}; the further beams are: {names}")
        return form_beam(weights if name is None else weights.beams[name], piece)

    def process_covariance(
        self, covariance: ArrayLike, count: int, t_ns: int | None = None, seq: int | None = None
    ) -> Weights:
        """As `process`, from the mean of x xᴴ over `count` snapshots, (channels, channels)."""
        matrix = as_covariance(covariance, count, self._pipeline.geometry.channels)
        self._pipeline.ingest.check_covariance_is_usable()
        self._last = None
        seq, t_ns = self._number(seq, t_ns, int(count))
        self._pipeline.ingest.admit_covariance(matrix, int(count), seq, t_ns)
        return self._solve()

    def steer(
        self,
        look_deg: float | None = None,
        interferers_deg: Sequence[float] | None = None,
        *,
        look_elevation_deg: float | None = None,
        beam: str | None = None,
    ) -> None:
        """Change a look direction, the interferer hints, or both, from the next block on.

        `beam` names one of the further beams; without it, the main one is steered.
        """
        self._pipeline.steer(look_deg, interferers_deg, look_elevation_deg, beam)

    def reload_table(self, table: str | PathLike[str] | None = None) -> None:
        """Read the coupling table again, or another. On `InputError` the old one stays."""
        read = self._pipeline.read_table(None if table is None else fspath(table))
        self._pipeline.use_table(*read)

    def calibrate(self, calibration: str | PathLike[str] | None = None) -> None:
        """Read the calibration again, another, or "none". On `InputError` the old one stays."""
        read = self._pipeline.read_calibration(None if calibration is None else fspath(calibration))
        self._pipeline.use_calibration(read)

    def restart(self) -> None:
        """Begin a new stream: forget the old one's snapshots, estimates and telemetry.

        Telemetry added since the last block is taken to belong to the new stream.
        """
        self._pipeline.ingest.restart()
        self._next_seq = self._next_t_ns = 0

    def warm_up(
        self, *, parallel: bool = False, progress: Callable[[float], object] = lambda _: None
    ) -> None:
        """Compile or load the kernels now, so that the first block is not slow.

        With `parallel`, any compiling is done by other processes, on several cores, and
        `progress` is told the share of it that is done, from 0 to 1.
        """
        with compiling_on_all_cores(self.config, progress) if parallel else nullcontext():
            warm_up(self.config)

    def _number(self, seq: int | None, t_ns: int | None, snapshots: int) -> tuple[int, int]:
        """A block's `seq` and `t_ns`, which by default follow on from the last block's."""
        seq = self._next_seq if seq is None else seq
        t_ns = self._next_t_ns if t_ns is None else t_ns
        self._next_seq = seq + 1
        self._next_t_ns = t_ns + duration_ns(snapshots, self.config.array.sample_rate_hz)
        return seq, t_ns

    def _solve(self) -> Weights:
        self._pipeline.absorb()
        return self._pipeline.answer()

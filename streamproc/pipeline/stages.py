"""Ingest and the solver, joined: everything but the sockets and the clock."""

from collections.abc import Callable, Sequence
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from streamproc.array.coupling import CouplingLookup
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.methods.aside import Aside, at_once
from streamproc.methods.base import Method
from streamproc.methods.registry import make_method
from streamproc.patterns import open_array
from streamproc.pipeline.covariance import View
from streamproc.pipeline.filter_plan import filter_stages
from streamproc.pipeline.ingest import Ingest
from streamproc.pipeline.publishing import relabelled
from streamproc.pipeline.solver import Solver
from streamproc.receivers.wiring import Receivers
from streamproc.tables import open_lookup

if TYPE_CHECKING:
    from streamproc.pipeline.front_end import FrontEnd

NO_CALIBRATION = "none"


class Calibrated(NamedTuple):
    """The stages that depend on the receivers' calibration."""

    path: Path | None
    front_end: "FrontEnd | None"
    solver: Solver


class Pipeline:
    """The processor in two halves, so that a stream need not wait for the solver.

    One thread may call `solve` while another calls everything else.
    """

    def __init__(
        self,
        config: Config,
        run: Callable[[Callable[[], None]], None] = call,
        aside: Aside = at_once,
    ) -> None:
        """`run` gets the equaliser's slow jobs, and `aside` the method's. They may use threads."""
        self.config, self._run, self._aside = config, run, aside
        self.geometry = open_array(config)
        self._lookup = open_lookup(config.coupling, self.geometry)
        self._method = self._solved_by = self._new_method(config)
        self.ingest = Ingest(config, self.geometry)
        self.use_calibration(self.read_calibration(None))
        self._last: Weights | None = None

    @property
    def view(self) -> View | None:
        return self._solver.covariance.view

    def absorb(self) -> int:
        """Add the admitted blocks to the covariance, and return how many had unusable samples."""
        return self.ingest.absorb(self._solver.covariance.noise_power)

    def solve(self) -> Weights | None:
        """Weights from every block absorbed so far, or None if none was since the last call."""
        if (batch := self.ingest.take()) is None:
            return None
        if (method := self._method) is not self._solved_by:
            method.take_over(self._solved_by)
            self._solved_by = method
        weights = self._solver.update(batch, method, self._lookup)
        if front_end := self.ingest.front_end:
            weights = front_end.labelled(weights)
            if front_end.equaliser and self._solver.subbands:
                front_end.equaliser.dispersion = self._solver.subbands.dispersion
        self._last = weights
        return weights

    def answer(self) -> Weights:
        """Weights for the block just absorbed, even if the filters have made nothing of it yet."""
        if (batch := self.ingest.swallowed) is None:
            weights = self.solve()
            assert weights is not None
            return weights
        if batch.afresh or self._last is None:
            self._last = self._solver.wait(batch, self._method, self._lookup)
        return relabelled(self._last, seq=batch.seq, t_ns=batch.t_ns, filters=self.ingest.filters)

    def steer(
        self,
        look_deg: float | None = None,
        interferers_deg: Sequence[float] | None = None,
        look_elevation_deg: float | None = None,
        beam: str | None = None,
    ) -> dict[str, Any]:
        """Aim the main beam, or the further one of that name. Returns the aim now in force."""
        scene = self.config.scene.model_dump()
        looks = {None: scene} | {look["name"]: look for look in scene["beams"]}
        if beam not in looks:
            names = ", ".join(name for name in looks if name) or "none"
            raise InputError(f"no beam is named {beam!r:.40}; the further beams are: {names}")
        aim = {"look_deg": look_deg, "look_elevation_deg": look_elevation_deg}
        looks[beam].update((key, value) for key, value in aim.items() if value is not None)
        if interferers_deg is not None:
            scene["interferers_deg"] = interferers_deg
        config = self.config.updated(scene=scene)
        if config.scene != self.config.scene:
            self._method, self.config = self._new_method(config), config
        look = config.scene.looks[list(looks).index(beam)]
        hints = {"interferers_deg": config.scene.interferers_deg, "beam": beam}
        return look.model_dump(include=set(aim)) | hints

    def read_table(self, table: str | None) -> tuple[str, CouplingLookup]:
        """Read the table again, or another, for `use_table`. Slow, but safe from any thread."""
        config = self.config.updated(coupling={} if table is None else {"table": table})
        open_array(config)  # refuses a table whose coupling the patterns already hold
        return config.coupling.table, open_lookup(config.coupling, self.geometry)

    def use_table(self, table: str, lookup: CouplingLookup) -> None:
        self._lookup, self.config = lookup, self.config.updated(coupling={"table": table})

    def read_calibration(self, path: str | None) -> Calibrated:
        """Read it again, another, or "none", for `use_calibration`. Safe from any thread."""
        config = self.config
        if path is not None:
            config = config.updated(
                receivers={"calibration": None if path == NO_CALIBRATION else path}
            )
        receivers = Receivers.from_config(config.receivers, self.geometry.channels)
        solver, front_end = Solver(config, self.geometry, receivers), None
        if stages := filter_stages(config, receivers):
            # Loaded only if they are used.
            from streamproc.pipeline.front_end import FrontEnd
            from streamproc.pipeline.subbands import SubbandStage

            front_end = FrontEnd(config, receivers, stages, self._run)
            if "subbands" in stages:
                solver.subbands = SubbandStage(config, self.geometry, front_end.band_sums)
        if config.pilot.file:
            from streamproc.pipeline.pilot import PilotStage

            solver.pilot = PilotStage(config, self.geometry.channels, front_end is not None)
        return Calibrated(config.receivers.calibration, front_end, solver)

    def use_calibration(self, calibrated: Calibrated) -> None:
        """From the next block on. All that was learnt from earlier ones is forgotten."""
        if calibrated.path != self.config.receivers.calibration:
            self.config = self.config.updated(receivers={"calibration": calibrated.path})
        self._solver = calibrated.solver
        self.ingest.pilot_feed = self._solver.pilot.feed if self._solver.pilot else None
        self.ingest.use_front_end(calibrated.front_end)

    def _new_method(self, config: Config) -> Method:
        method = make_method(config, self.geometry)
        method.aside = self._aside
        return method

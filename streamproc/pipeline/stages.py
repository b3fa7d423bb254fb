"""Ingest and the solver, joined: everything but the sockets and the clock."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamproc.array.coupling import CouplingLookup
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.methods.registry import make_method
from streamproc.pipeline.covariance import View
from streamproc.pipeline.ingest import Ingest
from streamproc.pipeline.solver import Solver
from streamproc.receivers.wiring import Receivers
from streamproc.tables import open_lookup


class Pipeline:
    """The processor in two halves, so that a stream need not wait for the solver.

    One thread may call `solve` while another calls everything else.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.geometry = config.array.build(config.pattern)
        self._receivers = Receivers.from_config(config.receivers, self.geometry.channels)
        self._lookup = open_lookup(config.coupling, self.geometry)
        self._method = self._solved_by = make_method(config, self.geometry)
        self._solver = Solver(config, self.geometry, self._receivers)
        self.ingest = Ingest(config, self.geometry)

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
        with np.errstate(all="ignore"):  # the solver checks its result
            return self._solver.update(batch, method, self._lookup)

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
            self._method, self.config = make_method(config, self.geometry), config
        look = config.scene.looks[list(looks).index(beam)]
        hints = {"interferers_deg": config.scene.interferers_deg, "beam": beam}
        return look.model_dump(include=set(aim)) | hints

    def read_table(self, table: str | None) -> tuple[str, CouplingLookup]:
        """Read the table again, or another, for `use_table`. Slow, but safe from any thread."""
        coupling = self.config.updated(coupling={} if table is None else {"table": table}).coupling
        return coupling.table, open_lookup(coupling, self.geometry)

    def use_table(self, table: str, lookup: CouplingLookup) -> None:
        self._lookup, self.config = lookup, self.config.updated(coupling={"table": table})

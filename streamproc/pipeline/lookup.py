"""Stage 2, coupling lookup: the array as it is presumed to be, at the telemetry's shape."""

from streamproc.array.coupling import Coupling, CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.receivers.wiring import Receivers
from streamproc.telemetry.acps import Shape
from streamproc.telemetry.shape import ShapeTracker


class LookupStage:
    def __init__(self, geometry: Geometry, receivers: Receivers) -> None:
        self._geometry, self._receivers = geometry, receivers
        self._shape = ShapeTracker(geometry)
        self._wired: tuple[Coupling, Complex] | None = None
        self._manifold: Manifold | None = None

    def presume(self, shape: Shape, table: CouplingLookup) -> tuple[Manifold, Coupling]:
        acp, unbiased_acp = self._shape.presume(shape)
        coupling = table.at(unbiased_acp)
        if self._wired is None or self._wired[0] is not coupling:
            self._wired = coupling, self._receivers.wire(coupling.matrix)
        last, wired = self._manifold, self._wired[1]
        if last is None or last.coupling is not wired or last.acp.tolist() != acp.tolist():
            last = self._manifold = Manifold(self._geometry, acp, wired)
        return last, coupling

    def learn(self, shape: Shape, estimate: Real | None, updates: int) -> tuple[str, ...]:
        """Take the shape that the data show, and say what is wrong with the telemetry."""
        return self._shape.learn(shape, estimate, updates)

    def forget(self) -> None:
        self._shape.clear()

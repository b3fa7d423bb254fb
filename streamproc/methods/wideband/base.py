"""What a solver for sub-bands is given, and gives. There are B bands, and M channels in use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.methods.base import Observation, Solution

Further = dict[str, NDArray[Any]]
"""More entries for the fields of an `Estimate` that have one for each source."""


class Bands(NamedTuple):
    covariances: Complex
    """In rising frequency, at the scale of the carrier's observation, (B, M, M)."""
    snapshots: float


class Remarks(NamedTuple):
    """What the other bands add to one beam's account of itself."""

    further: Further
    """The sources that the carrier's band does not hear. Empty if there are none."""
    wanted: dict[str, Any]
    """If the beam is on one of those, the fields of its `Estimate` that say so."""
    loss_db: float
    """Between the bands' centres, and at the edges."""
    reasons: tuple[str, ...]


class Answer(NamedTuple):
    weights: list[Complex]
    """For each beam, (B, M), with unit gain on its solution's response, carried to each band."""
    sources: Complex | None = None
    """The sources' responses, (B, M, sources), if they are known."""
    spread: Complex | None = None
    """What their spread adds to the carrier's covariance, as `without_spread` takes it."""
    remarks: Sequence[Remarks] = ()
    """For each beam, if the solver has any."""


class BandSolver(ABC):
    def __init__(self, config: Config, geometry: Geometry, scales: Real) -> None:
        self.config, self.geometry, self.scales = config, geometry, scales

    @abstractmethod
    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        """`solutions` has one for each beam, made from `carrier`."""

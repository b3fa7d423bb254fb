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


class Answer(NamedTuple):
    weights: list[Complex]
    """For each beam, (B, M), with unit gain on its solution's response, carried to each band."""
    sources: Complex | None = None
    """The sources' responses, (B, M, sources), if they are known."""
    spread: Complex | None = None
    """What their spread adds to the carrier's covariance, as `without_spread` takes it."""
    further: list[Further] | None = None
    """For each beam, the sources that the carrier's band does not hear, if there are any."""
    losses_db: list[float] | None = None
    """For each beam, what it loses to interferers that leak between the bands' centres."""


class BandSolver(ABC):
    def __init__(self, config: Config, geometry: Geometry, scales: Real) -> None:
        self.config, self.geometry, self.scales = config, geometry, scales

    @abstractmethod
    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        """`solutions` has one for each beam, made from `carrier`."""

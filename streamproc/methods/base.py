"""The interface between the processor and a beamforming method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.array.sectors import field_of_view
from streamproc.arraytypes import Complex, Indices
from streamproc.config import Config, SceneConfig
from streamproc.linalg import solve_hermitian
from streamproc.results import Estimate


@dataclass(eq=False, slots=True)
class Observation:
    """Everything a method may know at one update. M is the number of channels in use."""

    covariance: Complex
    """R̂, (M, M), scaled to a mean diagonal of 1. It may be singular."""
    snapshots: float
    """How many independent snapshots R̂ is worth."""
    channels: Indices
    """Which of the input's channels these are, (M,)."""
    manifold: Manifold
    recent_samples: Callable[[], Complex]
    """Gives the newest snapshots at R̂'s scale, (n, M); n is 0 if none are usable."""


@dataclass(eq=False, slots=True)
class Solution:
    """A method's answer. The weights are the MVDR weights of these two."""

    response: Complex
    """The wanted source's estimated response, (M,)."""
    unwanted: Complex
    """The covariance whose output power is minimised, (M, M)."""
    estimate: Estimate = field(default_factory=Estimate)
    """In the observation's scale, with `gains` for its M channels."""
    reasons: tuple[str, ...] = ()


class Method(ABC):
    """A beamformer for one array and one scene. Steering makes a new one."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.geometry = geometry
        self.scene: SceneConfig = config.scene
        self.settings = config.beamformer
        self.search_deg = self.scene.search_deg or field_of_view(geometry, self.scene.look_deg)

    @abstractmethod
    def solve(self, observation: Observation) -> Solution: ...

    def forget(self) -> None:  # noqa: B027  (most methods carry nothing over)
        """Drop whatever was carried over from earlier updates."""


def mvdr(unwanted: Complex, response: Complex) -> Complex:
    """w = R⁻¹b / (bᴴR⁻¹b): the least output power with unit gain on the response b."""
    direction = solve_hermitian(unwanted, response)
    weights: Complex = direction * (1 / complex(np.vdot(response, direction)))
    return weights

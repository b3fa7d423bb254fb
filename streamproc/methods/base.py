"""The interface between the processor and a beamforming method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamproc.array.geometry import Geometry, sources_at
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config, SceneConfig
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.kernels.linalg import LEAST_LOADING, solve_hermitian
from streamproc.messages.results import Estimate
from streamproc.methods.aside import Aside, at_once
from streamproc.methods.subspace import Subspace

# Until this share of R̂'s snapshots is new, a verdict on it stands unless the data contradict it.
ROUTINE_SHARE = 1 / 8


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
    end: float = 0.0
    """The present, as the number of snapshots that the stream has had."""
    centre: float = 0.0
    """The mean time of the snapshots in R̂, on the same scale."""
    to_array: Real | None = None
    """Takes a direction from the world's axes to the array's, (3, 3); None if they are the same."""
    attitude_error: float = 0.0
    """How far off that may be, in radians."""
    t_ns: int = 0
    """Of the newest block."""
    history: Callable[[int], Complex] | None = None
    """Gives up to so many of the newest snapshots, from as many blocks as were asked for."""
    interval: float = 0.0
    """The snapshots since the last update, and so about how many the weights will serve."""
    is_filled: bool = True
    """False while narrow sources have had too few samples to show all their dimensions."""

    def samples(self, count: int) -> Complex:
        """Up to `count` of the newest snapshots behind R̂, at its scale, (n, M)."""
        return self.history(count) if self.history else self.recent_samples()[-count:]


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
    further: Sequence["Solution"] = ()
    """One for each of the scene's further beams."""
    at_rest: Subspace | None = None
    """R̂'s sources, if the whole answer may stand for as long as they do."""
    solved: tuple[Complex, Complex, Complex] | None = None
    """A response, an unwanted covariance and their weights, if the method has those already."""

    def weights(self) -> Complex:
        """A new array, (M,)."""
        if self.solved and self.solved[0] is self.response and self.solved[1] is self.unwanted:
            return self.solved[2].copy()
        return mvdr(self.unwanted, self.response)


class Method(ABC):
    """A beamformer for one array and one scene. Steering makes a new one."""

    forms_further_beams = False
    """Whether `solve` fills in `Solution.further`."""
    longest_memory: float | None = None
    """In snapshots, while sources move too fast for the usual one."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self.geometry = geometry
        self.scene: SceneConfig = config.scene
        self.settings = config.beamformer
        self.aside: Aside = at_once
        self._look = self.scene.look_directions()[:, 0].copy()

    @abstractmethod
    def solve(self, observation: Observation) -> Solution: ...

    def look(self, observation: Observation) -> Real:
        """The look direction in the array's axes, (3,)."""
        return self._look if observation.to_array is None else observation.to_array @ self._look

    def presumed(self, observation: Observation) -> Complex:
        """C ā: the response to a far source in the look direction, (M,)."""
        response: Complex = observation.manifold.rows(sources_at(self.look(observation)))[0]
        return response

    def forget(self) -> None:  # noqa: B027  (most methods carry nothing over)
        """Drop whatever was carried over from earlier updates."""

    def take_over(self, earlier: "Method") -> None:  # noqa: B027
        """Keep what still holds of what the method before a steering had learnt."""


def is_same_rotation(one: Real | None, other: Real | None) -> bool:
    return one is other or (one is not None and other is not None and bool((one == other).all()))


def mvdr(unwanted: Complex, response: Complex) -> Complex:
    """w = R⁻¹b / (bᴴR⁻¹b): the least output power with unit gain on the response b."""
    weights, is_sound = _mvdr(np.ascontiguousarray(unwanted), np.ascontiguousarray(response))
    if not is_sound:
        direction = solve_hermitian(unwanted, response)
        weights = direction * (1 / complex(np.vdot(response, direction)))
    return weights


@kernel
def _mvdr(unwanted: Complex, response: Complex) -> tuple[Complex, bool]:
    """The weights, and whether the covariance is far enough from singular to trust them."""
    factor, least, most = dense.cholesky(unwanted), np.inf, 0.0
    for index in range(len(factor)):
        least, most = min(least, factor[index, index].real), max(most, factor[index, index].real)
    weights = dense.solve(factor, response)
    dense.rescale(weights, 1 / dense.inner(response, weights).real + 0j)
    return weights, least**2 > LEAST_LOADING * most**2

"""Starting points for the fit, from a grid over the sky."""

import math
from collections.abc import Iterator

import numpy as np

from streamproc.array.cones import Cones
from streamproc.arraytypes import Complex, Mask, Real
from streamproc.kernels.dense import orthonormal
from streamproc.methods.shape_fit.scope import Stage

_SWEEPS = 2


def no_walls(count: int) -> Real:
    return np.tile([0.0, np.inf], (count, 1))


def starting_points(
    stage: Stage, grid: "Grid", data: Complex, sectors: Cones
) -> Iterator[tuple[Real, Real]]:
    """Different guesses at the d sources, (d, 4), each with its walls, (d, 2).

    `grid` has the responses at the stage's points. `data`, (d, M), spans the signal subspace,
    with rows no longer than they deserve trust. `sectors` is where sources are expected.
    """
    points = stage.grid
    count, anywhere = len(data), np.ones(len(points), dtype=bool)
    yield points[grid.recursive_music(data)], no_walls(count)

    picks: list[int] = []
    for _ in range(count):
        picks.append(grid.best(data, picks, anywhere))
    yield points[grid.alternate(data, picks, [anywhere] * count)], no_walls(count)

    # At most one source to a sector, and the rest anywhere.
    masks = stage.within(sectors)
    unused = [sector for sector, mask in enumerate(masks) if mask.any()]
    picks, allowed, walls = [], [], no_walls(count)
    for source in range(count):
        open_points = np.asarray(masks[unused].any(axis=0)) if unused else anywhere
        picks.append(grid.best(data, picks, open_points))
        holding = [sector for sector in unused if masks[sector, picks[-1]]]
        if not holding:
            allowed.append(anywhere)
            continue
        nearness = (sectors.centres @ points[picks[-1], :3]).tolist()
        sector = max(holding, key=nearness.__getitem__)
        unused.remove(sector)
        allowed.append(masks[sector])
        (x, y, z), reach = sectors.centres[sector].tolist(), sectors.reaches[sector]
        # Walls bound the azimuth, so they suit neither a raised sector nor its mirror image.
        if abs(z) < reach / 2 and nearness[sector] > math.cos(min(2 * reach, math.pi)):
            walls[source] = math.atan2(x, y), reach
    yield points[grid.alternate(data, picks, allowed)], walls


class Grid:
    """Responses, (points, M), and which of them explain some data."""

    def __init__(self, responses: Complex) -> None:
        self._responses = responses / np.linalg.norm(responses, axis=1, keepdims=True)

    def scores(self, data: Complex, others: Complex) -> Real:
        """How much each point explains of what the responses `others` leave of `data`."""
        basis = orthonormal(others)[0]
        rest = np.vstack([data - (data @ basis.conj().T) @ basis, basis])
        powers = np.abs(self._responses @ rest.conj().T) ** 2
        novelty = 1 - powers[:, len(data) :].sum(axis=1)
        scores: Real = powers[:, : len(data)].sum(axis=1) / np.maximum(novelty, 1e-9)
        return scores

    def best(self, data: Complex, others: list[int], allowed: Mask) -> int:
        scores = self.scores(data, self._responses[others])
        scores[~allowed] = -1.0
        scores[others] = -2.0
        return int(scores.argmax())

    def recursive_music(self, data: Complex) -> list[int]:
        """Each pick is the best match to the subspace, once earlier picks are projected out."""
        picks: list[int] = []
        anywhere = np.ones(len(self._responses), dtype=bool)
        for _ in range(len(data)):
            basis = orthonormal(self._responses[picks])[0]
            rest = data - (data @ basis.conj().T) @ basis
            directions = np.linalg.svd(rest, full_matrices=False)[2][: len(data) - len(picks)]
            picks.append(self.best(directions, picks, anywhere))
        return picks

    def alternate(self, data: Complex, picks: list[int], allowed: list[Mask]) -> list[int]:
        """Alternating projection: move each pick in turn to its best place, given the others."""
        for _ in range(_SWEEPS):
            before = list(picks)
            for source in range(len(picks)):
                others = picks[:source] + picks[source + 1 :]
                picks[source] = self.best(data, others, allowed[source])
            if picks == before:
                break
        return picks

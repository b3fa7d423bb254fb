"""Starting points for the fit, from a grid of angles."""

from collections.abc import Iterator

import numpy as np

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.kernels.dense import orthonormal

_SWEEPS = 2
_NO_WALLS = (-np.inf, np.inf)


def starting_points(
    angles: Real, responses: Complex, data: Complex, sectors: Real
) -> Iterator[tuple[Real, Real]]:
    """Different guesses at the d angles, each with its walls, (d, 2).

    `responses` is (grid, M) at `angles`. `data`, (d, M), spans the signal subspace, with rows
    no longer than they deserve trust. `sectors`, (n, 2), is where sources are expected.
    """
    grid = _Grid(responses)
    count, anywhere = len(data), np.ones(len(angles), dtype=bool)
    free = np.tile(_NO_WALLS, (count, 1))
    yield angles[grid.recursive_music(data)], free

    picks: list[int] = []
    for _ in range(count):
        picks.append(grid.best(data, picks, anywhere))
    yield angles[grid.alternate(data, picks, [anywhere] * count)], free

    # At most one source to a sector, and the rest anywhere.
    step = angles[1] - angles[0]
    centres, reach = sectors.mean(axis=1), np.ptp(sectors, axis=1) / 2
    turns = (angles - centres[:, None] + np.pi) % (2 * np.pi) - np.pi
    masks = np.abs(turns) <= reach[:, None] + step / 2
    unused = [sector for sector in range(len(sectors)) if masks[sector].any()]
    picks, allowed, walls = [], [], free.copy()
    for source in range(count):
        picks.append(grid.best(data, picks, masks[unused].any(axis=0) if unused else anywhere))
        holding = [sector for sector in unused if masks[sector, picks[-1]]]
        if not holding:
            allowed.append(anywhere)
            continue
        sector = min(holding, key=lambda sector: abs(turns[sector, picks[-1]]))
        unused.remove(sector)
        allowed.append(masks[sector])
        centre = angles[picks[-1]] - turns[sector, picks[-1]]
        walls[source] = centre - reach[sector], centre + reach[sector]
    yield angles[grid.alternate(data, picks, allowed)], walls


class _Grid:
    def __init__(self, responses: Complex) -> None:
        self._responses = responses / np.linalg.norm(responses, axis=1, keepdims=True)

    def best(self, data: Complex, others: list[int], allowed: Mask) -> int:
        """The grid point that explains the most of what `others` leave of `data`."""
        basis = orthonormal(self._responses[others])[0]
        rest = np.vstack([data - (data @ basis.conj().T) @ basis, basis])
        powers = np.abs(self._responses @ rest.conj().T) ** 2
        novelty = 1 - powers[:, len(data) :].sum(axis=1)
        scores = powers[:, : len(data)].sum(axis=1) / np.maximum(novelty, 1e-9)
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

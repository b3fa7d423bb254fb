"""Sources that look like the wanted one through wide spacing, or through a set-up mistake."""

import numpy as np

from streamproc.array.aperture import Aperture
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real

MIRRORED = (
    "wanted: a source is at the look sector's mirror image; I and Q or the channel order may be "
    "swapped"
)
OTHER_AXIS = "wanted: a source is at 90° less look_deg; angles run from +y towards +x, not from +x"
ALIASED = (
    "wanted: the elements are so far apart that a candidate may be the alias of a source outside "
    "the look sector"
)

# Squared correlations of two responses.
_ALIAS, _MISTAKEN = 0.9, 0.8


def alias_among(
    aperture: Aperture, grid: Real, seen: Complex, source: Real, response: Complex
) -> Real | None:
    """The row of `grid`, whose responses are `seen`, that is an alias of `source`, if any is."""
    likeness = _likeness(seen, response[None])[:, 0]
    if likeness.max() > _ALIAS:
        likeness *= np.linalg.norm((grid - source)[:, :3] @ aperture.metric.T, axis=1) > 1
    return grid[likeness.argmax()] if likeness.max() > _ALIAS else None


def set_up_mistakes(
    manifold: Manifold, look_grid: Real, to_array: Real | None, heard: Complex
) -> list[str]:
    """The mistakes that would have made one of the `heard` responses out of a wanted one."""
    expected = manifold.rows(look_grid)
    mirrored = [expected.conj()]
    if expected.shape[1] == manifold.geometry.channels:
        # A circle that is numbered the other way round usually keeps its first element.
        mirrored += [expected[:, ::-1], np.roll(expected[:, ::-1], 1, axis=1)]
    rotation, swapped = np.eye(3) if to_array is None else to_array, look_grid.copy()
    swapped[:, :3] = (look_grid[:, :3] @ rotation)[:, [1, 0, 2]] @ rotation.T
    suspects = {MIRRORED: np.vstack(mirrored), OTHER_AXIS: manifold.rows(swapped)}
    return [text for text, rows in suspects.items() if _likeness(rows, heard).max() > _MISTAKEN]


def _likeness(rows: Complex, others: Complex) -> Real:
    """(rows, others)."""
    sizes = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(others, axis=1))
    likeness: Real = (np.abs(rows @ others.conj().T) / sizes) ** 2
    return likeness

"""What a table covers, and where another measurement would help most."""

import itertools
from dataclasses import dataclass

import numpy as np

from streamproc.array.blending import is_grid
from streamproc.array.coupling import CouplingLookup, Table
from streamproc.array.coverage import MAX_HULL_DIMENSIONS, principal_axes
from streamproc.array.geometry import Geometry
from streamproc.array.spacing import strain_per_unit
from streamproc.arraytypes import Complex, Real

SUGGESTIONS = 3


@dataclass(frozen=True)
class Gap:
    """Two neighbouring states."""

    states: tuple[int, int]
    midpoint: Real
    difference_db: float
    """‖C₁ − C₂‖ over their mean norm (Frobenius), as 20 log₁₀."""


def decibels(values: Real | Complex) -> Real:
    """20 log₁₀ of the magnitude, no lower than −120."""
    levels: Real = 20 * np.log10(np.maximum(np.abs(values), 1e-6))
    return levels


def find_gaps(table: Table, geometry: Geometry) -> list[Gap]:
    """Each pair of neighbours, the most different first."""
    sizes = np.linalg.norm(table.matrices, axis=(1, 2))
    gaps = []
    for i, j in sorted(_neighbours(table.acps * strain_per_unit(geometry))):
        change = np.linalg.norm(table.matrices[i] - table.matrices[j]) / sizes[[i, j]].mean()
        midpoint = table.acps[[i, j]].mean(axis=0)
        gaps.append(Gap((i, j), midpoint, float(decibels(np.asarray(change)))))
    return sorted(gaps, key=lambda gap: -gap.difference_db)


def _neighbours(points: Real) -> set[tuple[int, int]]:
    """Pairs of states with open ground between them."""
    squared = ((points[:, None] - points) ** 2).sum(axis=2)
    pairs: set[tuple[int, int]] = set()
    for i in range(len(points)):
        # No third state is as near to the midpoint (the Gabriel graph): a grid's lines, say.
        within = (squared[i] + squared <= squared[i][:, None] * (1 + 1e-9)).sum(axis=1)
        pairs.update((i, j) for j in range(i + 1, len(points)) if within[j] == 2)
    along, _ = principal_axes(points)
    if not is_grid(points) and 2 <= len(along) <= MAX_HULL_DIMENSIONS:
        from scipy.spatial import Delaunay

        # That misses the wide holes among scattered states; a triangulation spans them.
        for simplex in Delaunay(points @ along.T).simplices.tolist():
            for i, j in itertools.combinations(sorted(simplex), 2):
                clearance = np.linalg.norm(points - (points[i] + points[j]) / 2, axis=1).min()
                if clearance > np.sqrt(squared[i, j]) / 4:
                    pairs.add((i, j))
    return pairs


def describe(table: Table, geometry: Geometry, acp_names: list[str]) -> list[str]:
    """A report on the table, as lines of text."""
    channels = geometry.channels
    strongest_db = decibels(table.matrices[:, ~np.eye(channels, dtype=bool)]).max()
    lines = [
        f"{_layout(table, geometry)}, {channels} channels, at {geometry.carrier_hz / 1e9:g} GHz",
        *(
            f"{name} from {values.min():g} to {values.max():g}"
            for name, values in zip(acp_names, table.acps.T, strict=True)
        ),
        f"Strongest coupling: {strongest_db:.1f} dB",
    ]
    if CouplingLookup(geometry, table).at(geometry.design_acp).reasons:
        lines.append("The design shape is outside the coverage, so it will be degraded")
    if gaps := find_gaps(table, geometry):
        lines.append(
            f"Neighbours differ by {gaps[-1].difference_db:.1f} to {gaps[0].difference_db:.1f} dB. "
            "Another state would help most at:"
        )
    for gap in gaps[:SUGGESTIONS]:
        place = ", ".join(f"{n} = {v:.4g}" for n, v in zip(acp_names, gap.midpoint, strict=True))
        first, second = (table.names[state] for state in gap.states)
        lines.append(f"  {place}: {gap.difference_db:.1f} dB between {first} and {second}")
    return lines


def _layout(table: Table, geometry: Geometry) -> str:
    count = len(table.names)
    if count == 1:
        return "1 state"
    if len(principal_axes(table.acps * strain_per_unit(geometry))[0]) == 1:
        return f"{count} states on a line"
    if is_grid(table.acps):
        sides = " x ".join(str(len(np.unique(values))) for values in table.acps.T)
        return f"{count} states on a {sides} grid"
    return f"{count} scattered states"

"""Piecewise-linear interpolation between a table's states: which states, with what weights.

Weights are never negative and sum to one, so a noisy measurement is never amplified. Beyond the
states' hull they are those of the hull's nearest point.
"""

import bisect
import math
from typing import Protocol

import numpy as np

from streamproc.array.coverage import MAX_HULL_DIMENSIONS, principal_axes
from streamproc.arraytypes import Real
from streamproc.errors import InputError


class Blend(Protocol):
    def weights(self, point: Real) -> tuple[list[int], list[float]]:
        """The states to mix at `point`, and the share of each."""
        ...


def blend_between(points: Real) -> Blend:
    """The interpolation that suits distinct `points`, (states, dimensions)."""
    if is_grid(points):
        return _Grid(points, np.eye(points.shape[1]))
    along, _ = principal_axes(points)
    if len(along) > MAX_HULL_DIMENSIONS:
        raise InputError(
            f"scattered states can be interpolated in at most {MAX_HULL_DIMENSIONS} dimensions, "
            f'and these span {len(along)}; use a grid, or lookup = "nearest"'
        )
    return _Grid(points, along) if len(along) == 1 else _Triangles(points, along)


def is_grid(points: Real) -> bool:
    """Whether distinct `points` hold every combination of their coordinates."""
    return math.prod(len(np.unique(column)) for column in points.T) == len(points)


class _Grid:
    """Multilinear between the corners of a cell; a line of states is a grid with one axis."""

    def __init__(self, points: Real, axes: Real) -> None:
        self._axes = axes
        columns = [np.unique(column, return_inverse=True) for column in axes @ points.T]
        self._ticks: list[list[float]] = [ticks.tolist() for ticks, _ in columns]
        self._state_at = {
            tuple(int(place[state]) for _, place in columns): state for state in range(len(points))
        }

    def weights(self, point: Real) -> tuple[list[int], list[float]]:
        corners: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
        for value, ticks in zip((self._axes @ point).tolist(), self._ticks, strict=True):
            sides = _bracket(ticks, value)
            corners = [((*at, tick), w * share) for at, w in corners for tick, share in sides]
        return [self._state_at[at] for at, _ in corners], [weight for _, weight in corners]


def _bracket(ticks: list[float], value: float) -> list[tuple[int, float]]:
    above = bisect.bisect_right(ticks, value)
    if above in (0, len(ticks)):
        return [(max(above - 1, 0), 1.0)]
    share = (value - ticks[above - 1]) / (ticks[above] - ticks[above - 1])
    return [(above - 1, 1 - share), (above, share)]


class _Triangles:
    """Barycentric within the simplices of a Delaunay triangulation."""

    # How much more a unit of error in the weights' sum costs than a unit of distance.
    _SUM_PENALTY = 1e4

    def __init__(self, points: Real, axes: Real) -> None:
        from scipy.optimize import nnls
        from scipy.spatial import Delaunay

        self._nnls = nnls
        self._centre = points.mean(axis=0)
        self._axes = axes / np.ptp(points @ axes.T, axis=0).max()
        self._points = (points - self._centre) @ self._axes.T
        self._mixing = np.vstack([self._points.T, np.full(len(points), self._SUM_PENALTY)])
        mesh = Delaunay(self._points)
        solid = np.isfinite(mesh.transform).all(axis=(1, 2))
        self._corners: list[list[int]] = mesh.simplices[solid].tolist()
        # Each maps [x, 1] to one simplex's barycentric coordinates.
        vertices = np.column_stack([self._points, np.ones(len(points))])[mesh.simplices[solid]]
        self._barycentric = np.linalg.inv(vertices.transpose(0, 2, 1))
        self._simplex = 0

    def weights(self, point: Real) -> tuple[list[int], list[float]]:
        x = self._axes @ (point - self._centre)
        shares = self._barycentric[self._simplex] @ np.append(x, 1.0)
        if shares.min() < 0:
            shares = self._locate(x)
        if shares.min() < 0:
            shares = np.maximum(self._locate(self._nearest_in_hull(x)), 0.0)
        return self._corners[self._simplex], (shares / shares.sum()).tolist()

    def _locate(self, x: Real) -> Real:
        shares = self._barycentric @ np.append(x, 1.0)
        self._simplex = int(shares.min(axis=1).argmax())
        found: Real = shares[self._simplex]
        return found

    def _nearest_in_hull(self, x: Real) -> Real:
        mix, _ = self._nnls(self._mixing, np.append(x, self._SUM_PENALTY))
        nearest: Real = mix @ self._points / mix.sum()
        return nearest

"""The region of shapes that a table's states span."""

import numpy as np

from streamproc.arraytypes import Real

# Hulls and triangulations grow explosively beyond this.
MAX_HULL_DIMENSIONS = 6
# States this close to a line or plane, as a share of their extent, were meant to lie on it.
_FLATNESS = 0.01


def principal_axes(points: Real) -> tuple[Real, Real]:
    """Orthonormal rows along which `points` (count, dimensions) spread, and the rest."""
    axes = np.linalg.svd(points - points.mean(axis=0))[2]
    extent = np.ptp(points @ axes.T, axis=0)
    spread = extent > _FLATNESS * extent.max(initial=0.0)
    return axes[spread], axes[~spread]


def coverage_faces(points: Real, margin: Real) -> tuple[Real, Real]:
    """(normals, limits) such that `normals @ x <= limits` inside the coverage.

    The coverage is the convex hull of `points` (count, dimensions), widened by ±`margin` along
    each axis. That is exact in one and two dimensions, and a little generous at corners in more.
    """
    along, across = principal_axes(points)
    axes = np.vstack([np.eye(points.shape[1]), along, across])
    normals = np.vstack([axes, -axes])
    if 2 <= len(along) <= MAX_HULL_DIMENSIONS:
        from scipy.spatial import ConvexHull

        facets = ConvexHull(points @ along.T).equations[:, :-1]
        normals = np.vstack([normals, facets @ along])
    normals = np.unique(normals.round(12), axis=0)
    rounding = 1e-9 * np.abs(points).max(initial=0.0)
    return normals, (points @ normals.T).max(axis=0) + np.abs(normals) @ margin + rounding

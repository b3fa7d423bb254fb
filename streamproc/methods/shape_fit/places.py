"""The sources' places as they are published: as angles, in the world's axes."""

import math
from typing import TypedDict

import numpy as np

from streamproc.arraytypes import Real
from streamproc.methods.shape_fit.choice import Finding


class Places(TypedDict):
    """Fields of `Estimate`."""

    angles_deg: Real
    elevations_deg: Real
    ranges_m: Real | None
    wanted_deg: float
    wanted_elevation_deg: float


def places_of(finding: Finding, has_ranges: bool) -> Places:
    sources = np.zeros((0, 4)) if finding.fit is None else finding.fit.sources
    # In plain floats, since numpy is slow on a few numbers.
    vectors = [*sources[:, :3].tolist(), finding.aim.tolist()]
    if isinstance(finding.wanted, int):
        vectors[finding.wanted] = vectors[-1]
    if finding.to_array is not None:
        vectors = (vectors @ finding.to_array).tolist()
    azimuths = [(math.degrees(math.atan2(x, y)) + 180) % 360 - 180 for x, y, _ in vectors]
    elevations = [math.degrees(math.atan2(z, math.hypot(x, y))) for x, y, z in vectors]
    ranges_m = None
    if has_ranges:
        ranges_m = np.array([1 / kappa if kappa else math.inf for kappa in sources[:, 3].tolist()])
    return Places(
        angles_deg=np.array(azimuths[:-1]),
        elevations_deg=np.array(elevations[:-1]),
        ranges_m=ranges_m,
        wanted_deg=azimuths[-1],
        wanted_elevation_deg=elevations[-1],
    )

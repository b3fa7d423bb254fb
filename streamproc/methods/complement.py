"""The sky outside the look sector, over which `incm` and `meps` sum a spectrum."""

import math
from dataclasses import replace

import numpy as np

from streamproc.array.aperture import aperture_of
from streamproc.array.cones import Cones, outside
from streamproc.array.geometry import Geometry, angles_of, directions, sources_at
from streamproc.array.sectors import capon_step_deg, field_of_view
from streamproc.array.sky import LEVEL, cone_grid
from streamproc.arraytypes import Real
from streamproc.config import MAX_GRID_VALUES, Config

# In beamwidths: the step of a grid in two angles, and what counts as the look sector's edge.
_SKY_STEP, _EDGE = 0.1, 0.01


class Complement:
    """Grids of far sources, as rows of [u, κ] in the array's axes, that follow the look."""

    inside: Real
    outside: Real
    step_deg: float

    def __init__(self, config: Config, geometry: Geometry) -> None:
        self._scene, self._geometry = config.scene, geometry
        self._aperture = aperture_of(geometry)
        self.step_deg = capon_step_deg(geometry, config.beamformer.angle_step_deg)
        self._look: Real = np.zeros(3)

    def move_to(self, look: Real) -> bool:
        """Lay the grids out anew if `look` has moved by half a step, and say whether it has."""
        step, reach = math.radians(self.step_deg), math.radians(self._scene.look_error_deg)
        if look @ self._look > math.cos(step / 2):
            return False
        self._look, grid = look, self._grid(look)
        sector = Cones(look[None].copy(), np.array([reach]), np.zeros((1, 3)))
        beyond, _ = outside(self._aperture, sector, grid, np.full(len(grid), _EDGE))
        self.outside = grid[beyond[:, 0] > 1]
        step = max(step, reach / 32)
        self.inside = sources_at(cone_grid(self._aperture, look, reach, step)[0])
        return True

    def _grid(self, look: Real) -> Real:
        scene, geometry, step_deg = self._scene, self._geometry, self.step_deg
        sky = replace(scene.skies(geometry, look[:, None])[0], nearest_m=None)
        if sky.elevations_deg != LEVEL:
            return sky.grid(geometry, geometry.design_acp, look, _SKY_STEP, MAX_GRID_VALUES)
        low_deg, high_deg = scene.search_deg or field_of_view(geometry, float(angles_of(look)[0]))
        ticks = np.arange(np.ceil(low_deg / step_deg), high_deg / step_deg)
        return sources_at(directions(step_deg * ticks))

"""A beam whose source has no power at the carrier goes by an outlier in its look sector."""

import numpy as np

from streamproc.array.aperture import aperture_of
from streamproc.array.geometry import Geometry, directions
from streamproc.arraytypes import Complex, Real
from streamproc.config.scene import Look
from streamproc.methods.base import Solution
from streamproc.methods.wideband.hearing import Hearing, energy
from streamproc.methods.wideband.outliers import Outliers
from streamproc.tracks.doubts import NOTHING_HEARD

PASSED_OVER = "subbands: a source in the look sector is nulled, as the carrier does not hear it"
UNPLACED = "subbands: the wanted source is away from the carrier, and fits poorly; see calibrate"

# In beamwidths, how far outside the sector a source may be fitted.
_SLACK = 0.2
# The squared correlation with the beam's aim at which a source is the one aimed at.
_ALIKE = 0.8
# Over all channels, in noise powers; and over what the carrier hears.
_CLEAR, _FAR_MORE = 20.0, 10.0
# A misfit beyond the first may be why the weights pass the second times the least noise.
_GOOD_FIT, _MOST_NOISE_GAIN = 1e-3, 2.0


class Adoption:
    """As at the carrier, a beam that has a source, however faint or lately lost, takes no other."""

    def __init__(self, look: Look, geometry: Geometry) -> None:
        self._look, self._aperture = look, aperture_of(geometry, geometry.design_acp)
        self._reach = np.radians(look.look_error_deg + _SLACK * geometry.beamwidth_deg)
        self._track: int | None = None

    def choose(
        self, solution: Solution, outliers: Outliers, responses: Complex, to_array: Real | None
    ) -> tuple[int | None, tuple[str, ...]]:
        """Which outlier is the wanted source, and any doubt. `responses` are the carrier's."""
        last, self._track = self._track, None
        if solution.estimate.wanted_track is not None or not len(outliers.tracks):
            return None, ()
        look = directions([self._look.look_deg], self._look.look_elevation_deg)[:, 0]
        look = look if to_array is None else to_array @ look
        images = np.array([self._aperture.nearest_image(u, look) for u in outliers.places[:, :3]])
        is_last, is_inside = outliers.tracks == last, images @ look > np.cos(self._reach)
        aim = solution.response / np.linalg.norm(solution.response)
        alike = np.abs(aim.conj() @ responses / np.linalg.norm(responses, axis=0)) ** 2
        is_free = any(reason.startswith(NOTHING_HEARD) for reason in solution.reasons)
        may = is_inside & (is_last | is_free) | (alike > _ALIKE) | is_last & self._look.follow
        if not may.any():
            return None, (PASSED_OVER,) * bool(is_inside.any())
        index = int(np.where(may, images @ look + 2 * is_last, -np.inf).argmax())
        self._track = int(outliers.tracks[index])
        return index, ()


def doubts_of_aim(hearing: Hearing, w: Complex, is_adopted: bool) -> tuple[str, ...]:
    """For a beam that the carrier's band does not hear. The array's gains are fitted only there."""
    sizes = energy(hearing.drawn)[:, 0]
    best = int((heard := hearing.powers[:, 0] * sizes).argmax())
    if is_adopted:
        is_noisy = np.vdot(w[best], w[best]).real * sizes[best] > _MOST_NOISE_GAIN
        return (UNPLACED,) if is_noisy and hearing.misfits[best, 0] > _GOOD_FIT else ()
    return (UNPLACED,) if heard[best] > max(_CLEAR, _FAR_MORE * heard[len(heard) // 2]) else ()

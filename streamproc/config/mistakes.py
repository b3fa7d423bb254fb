"""Keys that are each valid, but together describe a set-up that cannot work."""

import numpy as np

from streamproc.array.spacing import separations_m
from streamproc.config.array import ArrayConfig
from streamproc.config.beamformer import BeamformerConfig
from streamproc.config.pattern import PatternConfig
from streamproc.config.receivers import ReceiversConfig
from streamproc.config.scene import SceneConfig
from streamproc.errors import InputError

_SAME_PLACE_WAVELENGTHS = 1e-4


def check_places(array: ArrayConfig, pattern: PatternConfig, receivers: ReceiversConfig) -> None:
    """Refuse two elements in use that nothing tells apart."""
    geometry = array.build(pattern)
    if pattern.files:  # each has its own, as the two ports of one patch do
        return
    positions = geometry.positions()
    same = separations_m(positions) < _SAME_PLACE_WAVELENGTHS * geometry.wavelength_m
    if pattern.boresights is not None:
        same &= separations_m(geometry.boresights) < 1e-6
    for moves_m in geometry.basis_m:
        same &= separations_m(moves_m) == 0
    unused = [receivers.order[at] if receivers.order else at for at in receivers.masked]
    same[unused] = same[:, unused] = False
    for first, second in np.argwhere(np.triu(same, 1)):
        raise InputError(
            f"array.positions_m: elements {first} and {second}, counted from 0, are both at "
            f"{positions[first].tolist()}; correct one, or list it in receivers.masked"
        )


def check_search(array: ArrayConfig, scene: SceneConfig, beamformer: BeamformerConfig) -> None:
    """Refuse a search that could never find a wanted source."""
    is_blind = beamformer.method == "md-incm" and scene.interferers_deg is None
    # The search is in the array's axes, so on an aircraft any look direction may come into it.
    if array.mounting_deg is not None or not (is_blind or beamformer.method == "shape-fit"):
        return
    places = ["scene", *(f"scene.beams[{index}]" for index in range(len(scene.beams)))]
    for place, look in zip(places, scene.looks, strict=True):
        for key, span, look_key, look_deg in (
            ("search_deg", scene.search_deg, "look_deg", look.look_deg),
            (
                "search_elevation_deg",
                scene.search_elevation_deg,
                "look_elevation_deg",
                look.look_elevation_deg,
            ),
        ):
            if span and (look_deg - span[0]) % 360 > span[1] - span[0]:
                raise InputError(
                    f"scene.{key}: {span[0]:g} to {span[1]:g} leaves out {place}.{look_key}, "
                    f"{look_deg:g}, so the wanted source would never be found; widen it or, if "
                    "attitude turns the array, give array.mounting_deg, even as [0, 0, 0]"
                )

"""Further beams for a method that forms only one: it is run once for each."""

from collections.abc import Callable

from streamproc.array.geometry import Geometry, wrap_deg
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.methods.base import Method, Observation, Solution


class EachBeam(Method):
    forms_further_beams = True

    def __init__(
        self, config: Config, geometry: Geometry, make: Callable[[Config], Method]
    ) -> None:
        super().__init__(config, geometry)
        self._methods = [make(_for_one_beam(config, look)) for look in config.scene.looks]

    def solve(self, observation: Observation) -> Solution:
        main, *further = (method.solve(observation) for method in self._methods)
        main.further = further
        return main

    def forget(self) -> None:
        for method in self._methods:
            method.forget()


def _for_one_beam(config: Config, look: Look) -> Config:
    """The config of that beam alone, to which the other beams' sources are interferers."""
    scene = config.scene
    keys: dict[str, object] = {"beams": []}
    keys |= look.model_dump(include=set(Look.model_fields))
    if scene.interferers_deg is not None:
        angles_deg = {*scene.interferers_deg, *(other.look_deg for other in scene.looks)}
        keys["interferers_deg"] = sorted(
            angle
            for angle in angles_deg
            if abs(wrap_deg(angle - look.look_deg)) > look.look_error_deg
        )
    return config.updated(scene=keys)

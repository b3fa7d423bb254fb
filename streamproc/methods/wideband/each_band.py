"""For methods that keep no tracks: a copy of the method in each band, at its own frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.methods.base import Observation, Solution, mvdr
from streamproc.methods.registry import make_method
from streamproc.methods.wideband.base import Answer, Bands, BandSolver


class EachBand(BandSolver):
    def __init__(self, config: Config, geometry: Geometry, scales: Real) -> None:
        super().__init__(config, geometry, scales)
        tuned = (replace(geometry, carrier_hz=scale * geometry.carrier_hz) for scale in scales)
        self._methods = [make_method(config, each) for each in tuned]

    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        channels, looks = len(carrier.channels), self.config.scene.looks
        weights = np.zeros((len(solutions), len(self.scales), channels), dtype=complex)
        for band, method in enumerate(self._methods):
            covariance = bands.covariances[band]
            observation = replace(
                carrier,
                covariance=covariance * (channels / covariance.trace().real),
                manifold=replace(carrier.manifold, geometry=method.geometry),
                recent_samples=lambda: np.zeros((0, channels), dtype=complex),
            )
            answer = method.solve(observation)
            for beam, own in enumerate((answer, *answer.further)):
                # A band scales its response as it likes. The model says how they fit together.
                gain = _scale(own, observation.manifold, looks[beam], solutions[beam], carrier)
                gain /= _scale(
                    solutions[beam], carrier.manifold, looks[beam], solutions[beam], carrier
                )
                weights[beam, band] = mvdr(own.unwanted, own.response) * np.conj(gain)
        return Answer(list(weights))


def _scale(
    solution: Solution, manifold: Manifold, look: Look, main: Solution, carrier: Observation
) -> Complex:
    """The solution's response over the modelled one, in the direction that `main` has found."""
    azimuth = look.look_deg if main.estimate.wanted_deg is None else main.estimate.wanted_deg
    modelled = manifold.response(azimuth, look.look_elevation_deg, to_array=carrier.to_array)
    return np.asarray(np.vdot(modelled, solution.response) / np.vdot(modelled, modelled))

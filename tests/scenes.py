"""Small simulated scenes with a known optimum, for testing the processor without sockets."""

from dataclasses import dataclass

import numpy as np

from streamproc import Config, Processor
from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance

WING = {
    "carrier_hz": 5e9,
    "sample_rate_hz": 1e6,
    "elements": [9, 13],
    "design_radii_m": [0.5, 1.0],
    "acp_error_m": [0.015, 0.020],
}
RADII_M = np.array([0.5, 1.0])
HINTS_DEG = [-20.0, -10.0, 20.0]
ANGLES_DEG = [11.3, -22.1, -8.4, 22.6]
HALF_WAVE_M = 299_792_458 / 5e9 / 2


def fixed_array(positions_m):
    keys = {"carrier_hz": 5e9, "sample_rate_hz": 1e6, "geometry": "fixed"}
    return keys | {"positions_m": np.asarray(positions_m).tolist()}


def line(channels):
    return fixed_array([[HALF_WAVE_M * index, 0] for index in range(channels)])


def circle(channels):
    turns = np.exp(2j * np.pi * np.arange(channels) / channels) * channels * HALF_WAVE_M / 2 / np.pi
    return fixed_array(np.c_[turns.real, turns.imag])


def make_config(method="shape-fit", array=WING, hints=HINTS_DEG, memory=None, **sections):
    document = {
        "array": array,
        "scene": {"look_deg": 10.0, "interferers_deg": hints},
        "beamformer": {"method": method, "memory_snapshots": memory},
    }
    for name, keys in sections.items():
        document[name] = document.get(name, {}) | keys
    return Config.from_dict(document)


def make_processor(*arguments, **keywords):
    return Processor(make_config(*arguments, **keywords))


def noise(rng, *shape):
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def receiver_gains(rng, channels):
    return np.exp(rng.normal(0, 0.05, channels) + 1j * rng.normal(0, np.radians(5), channels))


def received(geometry, azimuths_deg, elevations_deg=0, ranges_m=np.inf, acp=None):
    """What each element receives from each source, (elements, sources), by plain distances."""
    az, el, r = np.broadcast_arrays(np.radians(azimuths_deg), np.radians(elevations_deg), ranges_m)
    r = np.minimum(r, 1e6)
    places = r * np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])
    paths = places - geometry.positions(acp)[:, :, None]
    distances = np.linalg.norm(paths, axis=1)
    facing = np.maximum(np.einsum("ex,exs->es", geometry.boresights, paths) / distances, 0)
    waves = np.exp(1j * geometry.wavenumber * (r - distances)) * r / distances
    return waves * facing**geometry.cosine_exponent


@dataclass
class Scene:
    """Sources in unit noise, the wanted one first. A row for each."""

    responses: np.ndarray
    powers: np.ndarray

    def block(self, rng, count=256, waveform=noise):
        signals = waveform(rng, count, len(self.powers)) * np.sqrt(self.powers)
        return signals @ self.responses + noise(rng, count, self.responses.shape[1])

    def unwanted(self):
        others = self.responses[1:]
        return np.eye(others.shape[1]) + (others.T * self.powers[1:]) @ others.conj()

    def best_sinr(self):
        wanted = self.responses[0]
        return self.powers[0] * np.vdot(wanted, np.linalg.solve(self.unwanted(), wanted)).real

    def loss_db(self, w):
        signal = self.powers[0] * abs(np.vdot(w, self.responses[0])) ** 2
        return 10 * np.log10(self.best_sinr() * np.vdot(w, self.unwanted() @ w).real / signal)


def make_scene(angles_deg=ANGLES_DEG, powers_db=None, array=WING, acp=None, gains=1, coupled=False):
    geometry = make_config(array=array).array.build()
    responses = geometry.steering(angles_deg, acp)
    if coupled:
        impedance = dipole_impedance(geometry.positions(acp), geometry.wavelength_m)
        responses = coupling_from_impedance(impedance) @ responses
    if powers_db is None:
        powers_db = [10] + [30] * (len(angles_deg) - 1)
    return Scene(responses.T * gains, 10 ** (np.array(powers_db) / 10))


def settle(processor, scene, rng, blocks=8, count=256):
    return [processor.process(scene.block(rng, count)) for _ in range(blocks)][-1]

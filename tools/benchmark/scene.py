"""The simulated samples that every contender is given."""

from typing import Any

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.simulation import Scenario, Simulation
from streamproc.tables.builtin import WING


def wing_config(**sections: dict[str, Any]) -> Config:
    scene = {"look_deg": 10.0, "interferers_deg": [-20.0, -10.0, 20.0]}
    return Config.from_dict({"array": WING, "scene": scene}).updated(**sections)


def line_config(channels: int) -> Config:
    """A fixed array, half a wavelength apart, with sources that even 4 channels can part."""
    positions_m = [[index * WING.build().wavelength_m / 2, 0.0] for index in range(channels)]
    array = {"geometry": "fixed", "carrier_hz": WING.carrier_hz, "sample_rate_hz": 1e6}
    return Config.from_dict(
        {
            "array": array | {"positions_m": positions_m},
            "scene": {"look_deg": 10.0, "interferers_deg": [-30.0, 50.0]},
        }
    )


def simulate(
    config: Config, snapshots: int, inr_db: float = 30.0, drift_deg_s: float = 0.0, **sections: Any
) -> Simulation:
    """A wanted source at 10 dB, and the listed interferers, each a degree or two from its hint."""
    sources: list[dict[str, Any]] = [{"wanted": True, "angle_deg": 11.0, "power_db": 10.0}]
    for angle_deg in config.scene.interferers_deg or []:
        sources.append({"angle_deg": angle_deg + 2.0, "power_db": inr_db})
    sources = [source | {"drift_deg_s": drift_deg_s} for source in sources]
    document = {"source": sources, "block_snapshots": snapshots, "duration_s": 1.0, **sections}
    return Simulation(config, Scenario.from_dict(document))


def blocks_of(simulation: Simulation, count: int) -> list[Block]:
    return [simulation.block(seq) for seq in range(count)]


def with_echoes(config: Config, snapshots: int, count: int) -> list[Block]:
    """The same sources, each with an echo 10 dB down from anywhere in front."""
    rng, geometry = np.random.default_rng(0), config.array.build()
    angles_deg = np.array([9.0, *(config.scene.interferers_deg or [])]) + 2
    echoes = 0.3 * geometry.steering(rng.uniform(-70, 70, len(angles_deg)))
    amplitudes = 10 ** (np.where(np.arange(len(angles_deg)), 30, 10) / 20)
    mixing = np.hstack([(geometry.steering(angles_deg) + echoes) * amplitudes, np.eye(len(echoes))])
    signals = rng.normal(scale=0.5**0.5, size=(count, snapshots, 2 * mixing.shape[1]))
    return list((signals.view(complex) @ mixing.T).astype(np.complex64))


def as_ci16(block: Block) -> Block:
    """With the noise at 30 counts."""
    return np.round(30 * block.view(np.float32)).astype(np.int16).reshape(*block.shape, 2)

"""A line of four elements, half a wavelength apart, on which scenes can be worked by hand."""

from streamproc import Config
from streamproc.simulation import Scenario, Simulation

WAVELENGTH_M = 299_792_458 / 1e9
LINE = {
    "geometry": "fixed",
    "carrier_hz": 1e9,
    "sample_rate_hz": 1e3,
    "positions_m": [[n * WAVELENGTH_M / 2, 0] for n in range(4)],
}
WANTED = {"wanted": True, "angle_deg": 0, "power_db": 10}
JAMMER = {"angle_deg": 30, "power_db": 20}


def simulate(array=LINE, config=None, **keys):
    config = Config.from_dict({"array": array, "scene": {"look_deg": 0}} | (config or {}))
    keys = {"duration_s": 1, "block_snapshots": 100, "source": [WANTED, JAMMER]} | keys
    return Simulation(config, Scenario.from_dict(keys))

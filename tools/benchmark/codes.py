"""What weights for hardware cost, in SINR and in time. All samples are simulated."""

import time
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from streamproc import Config, Processor, Weights
from streamproc.config.weights import WeightsConfig
from streamproc.pipeline.codes.lattices import lattice_of
from streamproc.simulation import Simulation
from tools.benchmark.layout import markdown
from tools.benchmark.scene import line_config, simulate, wing_config

HARDWARE: dict[str, dict[str, Any]] = {
    "6-bit phase, 0.5 dB steps": {"phase_bits": 6, "gain_step_db": 0.5, "gain_range_db": 31.5},
    "4-bit phase, 1 dB steps": {"phase_bits": 4, "gain_step_db": 1, "gain_range_db": 15},
    "7-bit phase alone": {"phase_bits": 7},
    "6-bit I and Q": {"iq_bits": 6},
}
_SNAPSHOTS, _SETTLING, _BLOCKS, _SCENES = 256, 60, 360, 20


def time_table() -> str:
    """A tracking update with codes over one without, and the share of updates that change them."""
    cases = [
        ("Wing, steady", wing_config(), 0.0),
        ("Wing, interferers at 100°/s", wing_config(), 100),
    ]
    cases += [(f"Line of {m}, interferers at 100°/s", line_config(m), 100) for m in (4, 64)]
    rows = []
    for title, config, drift_deg_s in cases:
        runs = _play(config, _scene(config, drift_deg_s, seed=1))
        cells = [f"{s / runs[0][0]:.2f}× ({_changing(updates):.0%})" for s, updates in runs[1:]]
        rows.append([title, *cells])
    return markdown(["Scene", *HARDWARE], rows)


def loss_table() -> str:
    """Mean dB below the true optimum on the wing, from one block of 4096 snapshots a scene."""
    config = wing_config(beamformer={"memory_snapshots": 0})
    scenes = [_scene(config, 0.0, seed, 4096) for seed in range(_SCENES)]
    rows = []
    for title, keys in HARDWARE.items():
        lattice, losses = lattice_of(WeightsConfig(**keys)), []
        for scene in scenes:
            free, searched = (
                Processor(config.updated(weights=weights)).process(scene.block(0)).w
                for weights in ({}, keys)
            )
            rounded = lattice.values(lattice.nearest(free))
            losses.append([scene.truth(0).loss_db(w) for w in (free, rounded, searched)])
        rows.append([title, *(f"{loss:.2f}" for loss in np.mean(losses, axis=0))])
    return markdown(["Hardware", "Floats", "Rounded", "Searched"], rows)


def _scene(
    config: Config, drift_deg_s: float, seed: int, snapshots: int = _SNAPSHOTS
) -> Simulation:
    """The wanted source at 10 dB, and interferers at 30 dB that move away from it."""
    sources: list[dict[str, Any]] = [{"wanted": True, "angle_deg": 10.0, "power_db": 10.0}]
    for angle_deg in config.scene.interferers_deg or []:
        motion = {"angle_spread_deg": 2.0, "drift_deg_s": np.sign(angle_deg - 10) * drift_deg_s}
        sources.append({"angle_deg": angle_deg, "power_db": 30.0, **motion})
    return simulate(config, snapshots, source=sources, seed=seed)


def _play(config: Config, scene: Simulation) -> list[tuple[float, list[Weights]]]:
    """Seconds and weights without codes, and then for each hardware. They take turns."""
    config = config.updated(stream={"telemetry_timeout_s": 1e9})
    # The first is left out: it pays for whatever is loaded or compiled on first use.
    processors = [Processor(config.updated(weights=keys)) for keys in ({}, {}, *HARDWARE.values())]
    seconds, updates = np.zeros(len(processors)), [list[Weights]() for _ in processors]
    for first in range(0, _BLOCKS, _SETTLING):
        blocks = [scene.block(seq) for seq in range(first, first + _SETTLING)]
        for index, processor in enumerate(processors):
            if not first:
                processor.warm_up()
            start_s = time.process_time()
            made = [processor.process(block) for block in blocks]
            if first:
                seconds[index] += time.process_time() - start_s
                updates[index] += made
    return list(zip(seconds.tolist(), updates, strict=True))[1:]


def _changing(updates: list[Weights]) -> float:
    return float(np.mean([np.any(old.codes != new.codes) for old, new in pairwise(updates)]))


if __name__ == "__main__":
    with threadpool_limits(1):
        print(loss_table(), time_table(), sep="\n\n")

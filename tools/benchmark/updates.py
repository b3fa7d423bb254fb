"""The library's time from a block to its weights, beside cvxpy and other packages."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import get_args

import numpy as np
import phased_array
from pyargus import beamform

from streamproc import Config, Processor
from streamproc.arraytypes import Block, Complex
from streamproc.config.beamformer import MethodName
from tools.benchmark.layout import markdown
from tools.benchmark.scene import blocks_of, line_config, simulate, wing_config

Contender = Callable[[Block], Complex]
_TURNS, _TURN_S = 7, 0.05


def race(contenders: dict[str, Contender], blocks: Sequence[Block]) -> dict[str, float]:
    """Mean seconds a block, in each contender's best turn. They take turns on the same blocks."""
    best, done = dict.fromkeys(contenders, np.inf), dict.fromkeys(contenders, 0)
    for _ in range(_TURNS):
        for name, call in contenders.items():
            start_s, count = time.perf_counter(), 0
            while count < 8 or time.perf_counter() - start_s < _TURN_S:
                call(blocks[(done[name] + count) % len(blocks)])
                count += 1
            best[name] = min(best[name], (time.perf_counter() - start_s) / count)
            done[name] += count
    return best


def library(config: Config, **beamformer: object) -> Contender:
    # These blocks come without telemetry, which is no fault here.
    config = config.updated(beamformer=beamformer, stream={"telemetry_timeout_s": 1e9})
    processor = Processor(config)
    processor.warm_up()
    return lambda block: processor.process(block).w


def cvxpy_over_direct() -> float:
    """The time of a whole `md-incm` update through cvxpy, over that with the direct solver."""
    config = wing_config(beamformer={"method": "md-incm"})
    with warnings.catch_warnings(action="ignore"):  # cvxpy's, about its tolerances
        contenders = {name: library(config, qcqp_solver=name) for name in ("cvxpy", "direct")}
        seconds = race(contenders, blocks_of(simulate(config, 256), 128))
    return seconds["cvxpy"] / seconds["direct"]


def single_precision_cost_db(inr_db: float) -> float:
    """The most SINR that complex64 input loses, in any update, against the same as complex128."""
    config = wing_config()
    simulation = simulate(config, 4096, inr_db)
    single, double, truth = library(config), library(config), simulation.truth(0)
    return max(
        truth.sinr_db(double(block.astype(complex))) - truth.sinr_db(single(block))
        for block in blocks_of(simulation, 50)
    )


def methods_table() -> str:
    config, rows = wing_config(), []
    blocks = blocks_of(simulate(config, 256), 128)
    covariance = (blocks[0].T @ blocks[0].conj()).astype(complex)
    for method in get_args(MethodName):
        contenders = {
            "tracking": library(config, method=method),
            "alone": library(config, method=method, memory_snapshots=0),
            "eigh": lambda _: np.linalg.eigh(covariance)[1],
        }
        *times_s, unit_s = race(contenders, blocks).values()
        rows.append([f"`{method}`", *(f"{1e6 * s:.0f} µs, {s / unit_s:.1f}" for s in times_s)])
    return markdown(["Method", "Tracking", "Every block alone"], rows)


def channels_table(counts: Iterable[int] = (4, 8, 16, 32, 64, 128, 256)) -> str:
    rows = []
    for channels in counts:
        config = line_config(channels)
        contenders = {method: library(config, method=method) for method in ("shape-fit", "md-incm")}
        seconds = race(contenders, blocks_of(simulate(config, 4096), 8))
        rows.append([str(channels), *(f"{1e3 * s:.2f} ms" for s in seconds.values())])
    return markdown(["Channels", "`shape-fit`", "`md-incm`"], rows)


def peers_table() -> str:
    config = wing_config()
    geometry, look_deg = config.array.build(), config.scene.look_deg
    presumed, (x_m, y_m, _) = geometry.steering(look_deg), geometry.positions().T
    # That package measures θ from z, and applies its weights as wᵀx.
    layout = phased_array.ArrayGeometry(x=x_m, y=0 * x_m, z=y_m)

    def pyargus(block: Block) -> Complex:
        covariance = beamform.estimate_corr_matrix(block, imp="fast")
        return np.ravel(beamform.optimal_Wiener_beamform(covariance, presumed[:, None]))

    def modeling(block: Block) -> Complex:
        w = phased_array.adaptive_weights_smi(layout, geometry.wavenumber, look_deg, 0.0, block)
        return np.asarray(w).conj()

    contenders = {
        "pyargus": pyargus,
        "phased-array-modeling": modeling,
        "streamproc `smi`": library(config, method="smi"),
        "streamproc `shape-fit`": library(config),
    }
    rows = {name: [name] for name in contenders}
    for snapshots in (256, 4096, 65536):
        simulation = simulate(config, snapshots)
        blocks = blocks_of(simulation, max(32768 // snapshots, 4))
        for name, seconds in race(contenders, blocks).items():
            rows[name].append(f"{1e3 * seconds:.2f} ms")
    for name, call in contenders.items():
        rows[name].append(f"{np.mean([simulation.truth(0).loss_db(call(x)) for x in blocks]):.1f}")
    return markdown(["", "256 snapshots", "4096", "65536", "Loss, dB"], rows.values())

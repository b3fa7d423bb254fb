"""The library's time from a block to its weights, beside cvxpy and other packages."""

import itertools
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
# A turn is long enough to hold a full update, even in a steady scene.
_TURNS, _TURN_S, _LEAST_BLOCKS = 7, 0.05, 33


def race(contenders: dict[str, Contender], blocks: Sequence[Block]) -> dict[str, float]:
    """Mean seconds a block, in each contender's median turn. They take turns on the same blocks."""
    streams = {name: itertools.cycle(blocks) for name in contenders}
    turns: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(_TURNS):
        for name, call in contenders.items():
            start_s, count = time.perf_counter(), 0
            while count < _LEAST_BLOCKS or time.perf_counter() - start_s < _TURN_S:
                call(next(streams[name]))
                count += 1
            turns[name].append((time.perf_counter() - start_s) / count)
    return {name: float(np.median(seconds)) for name, seconds in turns.items()}


def library(config: Config, **beamformer: object) -> Contender:
    # These blocks come without telemetry, which is no fault here.
    config = config.updated(beamformer=beamformer, stream={"telemetry_timeout_s": 1e9})
    processor = Processor(config)
    processor.warm_up()
    return lambda block: processor.process(block).w


def _cvxpy_over_direct() -> float:
    """The time of a whole `md-incm` update through cvxpy, over that with the direct solver."""
    config = wing_config(beamformer={"method": "md-incm"})
    with warnings.catch_warnings(action="ignore"):  # cvxpy's, about its tolerances
        contenders = {name: library(config, qcqp_solver=name) for name in ("cvxpy", "direct")}
        seconds = race(contenders, blocks_of(simulate(config, 256), 128))
    return seconds["cvxpy"] / seconds["direct"]


def precision_table() -> str:
    levels_db = (30, 37, 60)  # 37 dB is about the most that is summed in float32
    rows = [[f"{inr_db} dB", f"{_single_precision_cost_db(inr_db):.4f} dB"] for inr_db in levels_db]
    return markdown(["Interferers", "Worst of 50 updates"], rows)


def _single_precision_cost_db(inr_db: float) -> float:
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
    return (
        f"{markdown(['Method', 'Steady', 'Every block alone'], rows)}\n\n"
        f"`md-incm` takes {_cvxpy_over_direct():.0f} times as long with cvxpy"
    )


def beams_table() -> str:
    """In a turn, where every update is a full one."""
    more = [{"name": f"beam{n}", "look_deg": at} for n, at in enumerate((-18.0, -8.0, 22.0))]
    blocks, seconds = blocks_of(simulate(wing_config(), 256, drift_deg_s=30.0), 400), []
    for beams in _TURNS * [[], more]:
        process = library(wing_config(scene={"beams": beams, "interferers_deg": None}))
        start_s = time.process_time()
        for block in blocks:
            process(block)
        seconds.append(time.process_time() - start_s)
    one_s, all_s = np.reshape(seconds, (-1, 2)).min(axis=0)
    return f"Each further beam adds {(all_s / one_s - 1) / len(more):.0%} to an update"


def channels_table(counts: Iterable[int] = (4, 8, 16, 32, 64, 128, 256)) -> str:
    rows = []
    for channels in counts:
        config = line_config(channels)
        contenders = {method: library(config, method=method) for method in ("shape-fit", "md-incm")}
        seconds = race(contenders, blocks_of(simulate(config, 256), 128))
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
        times = race(contenders, blocks)
        quicker = min(times["pyargus"], times["phased-array-modeling"])
        for name, seconds in times.items():
            rows[name].append(f"{seconds / quicker:.2f}")
    for name, call in contenders.items():
        rows[name].append(f"{np.mean([simulation.truth(0).loss_db(call(x)) for x in blocks]):.1f}")
    return markdown(["", "256 snapshots", "4096", "65536", "Loss, dB"], rows.values())

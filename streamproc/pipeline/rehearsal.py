"""Compiling the kernels before the stream needs them."""

import functools
from contextlib import AbstractContextManager

import numpy as np

from streamproc.array.aperture import Aperture
from streamproc.array.cones import apart
from streamproc.array.manifold import Manifold
from streamproc.config import Config
from streamproc.config.band import BandConfig
from streamproc.covariance import steadiness, surprise
from streamproc.kernels import beam, clipping, covariance
from streamproc.kernels.jit import when_not_cached
from streamproc.kernels.workers import Progress, Step, compile_in_workers
from streamproc.methods.base import mvdr
from streamproc.pipeline.filter_plan import filter_stages
from streamproc.pipeline.stages import Pipeline
from streamproc.receivers.wiring import Receivers

_SMALL_ARRAY = {
    "geometry": "fixed",
    "carrier_hz": 3e8,
    "sample_rate_hz": 1e6,
    "positions_m": [[0.5 * element, 0] for element in range(6)],
}


def warm_up(config: Config) -> None:
    """Compile or load every kernel that this config can reach, on made-up samples."""
    _stream(config)
    for step in _rarer_paths(config):
        step()


def warm_up_filters() -> None:
    from streamproc.kernels import fir

    fir.warm_up()


def compiling_on_all_cores(config: Config, progress: Progress) -> AbstractContextManager[None]:
    """Within this, the first kernel that is not cached has other processes compile them all."""
    compile_all = functools.cache(lambda: compile_in_workers(steps_for_workers(config), progress))
    return when_not_cached(lambda _: compile_all())


def steps_for_workers(config: Config) -> list[Step]:
    """As `warm_up`, on a small array: that changes no types, and some kernels run as Python."""
    settings = config.beamformer.model_dump(include={"method", "qcqp_solver"})
    sections = {"array": _SMALL_ARRAY, "scene": {"look_deg": 0}, "beamformer": settings}
    small = Config.from_dict(sections | {"weights": config.weights.model_dump()})
    return [functools.partial(_stream, small), *_rarer_paths(config)]


def _rarer_paths(config: Config) -> list[Step]:
    modules = beam, clipping, covariance, steadiness, surprise
    steps: list[Step] = [*(module.warm_up for module in modules), _solve, _compare_directions]
    receivers = Receivers.from_config(config.receivers, config.array.build().channels)
    if stages := filter_stages(config, receivers):
        steps.append(warm_up_filters)
    if "subbands" in stages:
        steps.append(_split_bands)
    if config.weights.phase_bits or config.weights.iq_bits:
        steps.append(_fit_magnitudes)
    return steps


def _solve() -> None:
    mvdr(np.eye(2, dtype=complex), np.ones(2, dtype=complex))


def _compare_directions() -> None:
    apart(Aperture(np.eye(3), np.ones(3)), np.eye(3), np.ones(3))


def _split_bands() -> None:
    from streamproc.kernels import bands

    bands.warm_up()


def _fit_magnitudes() -> None:
    from streamproc.pipeline.codes.search import fit_magnitudes

    ones = np.ones(2, dtype=complex)
    fit_magnitudes(np.eye(2, dtype=complex), ones, ones, 0.5, 0.0)


def _stream(config: Config) -> None:
    config = config.updated(coupling={"table": "none"}, beamformer={"memory_snapshots": None})
    config = config.updated(
        receivers={"calibration": None, "equalise": False},
        band=BandConfig().model_dump(),
        beamformer={"subbands": 1},
    )
    rehearsal = Pipeline(config)
    rng, channels = np.random.default_rng(0), rehearsal.geometry.channels
    look_deg = config.scene.look_deg
    receivers = Receivers.from_config(config.receivers, channels)
    aims = ([look_deg, look_deg + 45.0], config.scene.look_elevation_deg)
    responses = receivers.wire(Manifold.uncoupled(rehearsal.geometry).response(*aims))
    # Too few snapshots, a search, tracking, a routine update, and a wanted source that is off.
    enough = 4 * channels + 64
    script = [(2, 10), (enough, 10), (enough, 10), (2, 10), (enough, 0)]
    for seq, (count, wanted) in enumerate(script):
        if not wanted:
            rehearsal.ingest.restart()
        signals = rng.standard_normal((count, 2 * channels + 4)).view(complex)
        block = signals[:, 2:] + (signals[:, :2] * [wanted, 30]) @ responses.T
        rehearsal.ingest.admit(block, seq, 0)
        rehearsal.absorb()
        rehearsal.solve()

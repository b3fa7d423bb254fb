"""Compiling the kernels before the stream needs them."""

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.config import Config
from streamproc.config.band import BandConfig
from streamproc.covariance import steadiness
from streamproc.kernels import beam, clipping, covariance
from streamproc.methods.base import mvdr
from streamproc.pipeline.filter_plan import filter_stages
from streamproc.pipeline.stages import Pipeline
from streamproc.receivers.wiring import Receivers


def warm_up(config: Config) -> None:
    """Compile or load every kernel that this config can reach, on made-up samples."""
    config = config.updated(coupling={"table": "none"}, beamformer={"memory_snapshots": None})
    if filter_stages(
        config, Receivers.from_config(config.receivers, config.array.build().channels)
    ):
        warm_up_filters()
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
    for reader_of_blocks in (beam, clipping, covariance):
        reader_of_blocks.warm_up()
    steadiness.warm_up()
    mvdr(np.eye(2, dtype=complex), np.ones(2, dtype=complex))


def warm_up_filters() -> None:
    from streamproc.kernels import fir

    fir.warm_up()

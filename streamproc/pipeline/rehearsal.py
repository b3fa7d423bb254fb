"""Compiling the kernels before the stream needs them."""

import numpy as np

from streamproc.config import Config
from streamproc.kernels import beam, clipping, covariance
from streamproc.pipeline.stages import Pipeline
from streamproc.receivers.wiring import Receivers


def warm_up(config: Config) -> None:
    """Compile or load every kernel that this config can reach, on made-up samples."""
    config = config.updated(coupling={"table": "none"}, beamformer={"memory_snapshots": None})
    rehearsal = Pipeline(config)
    rng, channels = np.random.default_rng(0), rehearsal.geometry.channels
    look_deg = config.scene.look_deg
    receivers = Receivers.from_config(config.receivers, channels)
    responses = receivers.wire(rehearsal.geometry.steering([look_deg, look_deg + 45.0]))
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

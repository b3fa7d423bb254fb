"""Lockstep round trips over loopback TCP: from sending a block to receiving its weights."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.rig.launch import launch, on_free_ports
from tools.benchmark.layout import markdown
from tools.benchmark.scene import blocks_of, line_config, simulate, wing_config, with_echoes
from tools.benchmark.wire import Sender

_TURNS, _PATIENCE_MS = 9, 30_000


def table() -> str:
    rows = []
    for name, config, pool, trips in _cases():
        times_s = _round_trips(config, pool, trips)
        mean_s, median_s, unit_s = times_s.T
        calls = (f"{np.median(seconds / unit_s):.2f}" for seconds in (mean_s, median_s))
        rows.append([name, f"{1e3 * np.median(mean_s):.2f} ms", *calls])
    return markdown(["Scene", "Mean", "Mean, in `eigh` calls", "Median, in `eigh` calls"], rows)


def _cases() -> Iterator[tuple[str, Config, list[Block], int]]:
    wing = wing_config()
    steady = blocks_of(simulate(wing, 256), 128)
    yield "The wing, steady", wing, steady, 100
    yield "The same with `md-incm`", wing_config(beamformer={"method": "md-incm"}), steady, 100
    yield "With multipath, in blocks of 1024", wing, with_echoes(wing, 1024, 128), 100
    turning = blocks_of(simulate(wing, 256, drift_deg_s=30.0), _TURNS * 100)
    yield "Turning at 30°/s", wing_config(scene={"follow": True}), turning, 100
    for channels in (64, 256):
        line = line_config(channels)
        yield f"A line of {channels}, steady", line, blocks_of(simulate(line, 256), 128), 30


def _round_trips(config: Config, pool: Sequence[Block], trips: int) -> np.ndarray:
    """For each turn: the mean and the median trip, and an `eigh` call of the array's size."""
    config = on_free_ports(config.updated(stream={"mode": "lockstep"}))
    samples = np.concatenate(pool[:16])
    covariance = (samples.T @ samples.conj()).astype(complex)
    with launch(config) as daemon, daemon.link() as link:
        sender, output, turns = Sender(link), link.listen(), []
        output.rcvtimeo = _PATIENCE_MS

        def trip() -> None:
            sender.send(pool)
            while output.recv_multipart()[0] != b"weights":
                pass

        for _ in range(_TURNS):
            trips_s = _times_s(trip, trips)
            units_s = _times_s(lambda: np.linalg.eigh(covariance), trips // 3)
            turns.append((trips_s.mean(), np.median(trips_s), np.median(units_s)))
    return np.array(turns)


def _times_s(call: Callable[[], object], count: int) -> np.ndarray:
    times_s = [time.perf_counter()]
    for _ in range(count):
        call()
        times_s.append(time.perf_counter())
    return np.diff(times_s)

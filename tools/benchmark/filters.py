"""The daemon's top rate with each kind of filter, over its rate with none. Simulated samples."""

import os
import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import Any

import numpy as np
from scipy import fft

from streamproc import Processor
from streamproc.arraytypes import Block
from streamproc.rig.launch import launch, on_free_ports
from tools.benchmark.layout import markdown
from tools.benchmark.scene import blocks_of, simulate, wing_config
from tools.benchmark.wire import Sender, flat_out

_SNAPSHOTS, _BLOCKS, _TURNS = 4096, 16, 3
_SUBBANDS: dict[str, Any] = {"beamformer": {"subbands": 32}}
# The config's sections, and the receivers' skew in samples.
_CASES: dict[str, tuple[dict[str, Any], float]] = {
    "None": ({}, 0.0),
    "Equaliser, on a skew of 1 sample": ({"receivers": {"equalise": True}}, 1.0),
    "32 sub-bands": (_SUBBANDS, 0.0),
    "Decimation by 8": ({"band": {"decimation": 8, "offset_hz": 125e3}}, 0.0),
}


def table() -> str:
    """On 23 channels. The daemons take turns, and each figure is the median."""
    with ExitStack() as stack:
        senders = []
        for sections, skew in _CASES.values():
            daemon = stack.enter_context(launch(on_free_ports(wing_config(**sections))))
            senders.append((Sender(stack.enter_context(daemon.link())), _pool(skew)))
        rates = np.array([[flat_out(*each) for each in senders] for _ in range(_TURNS)])
    medians, shares = np.median(rates, axis=0) / 1e6, np.median(rates / rates[:, :1], axis=0)
    rows = [
        [name, f"{rate:.1f}", f"{share:.0%}"]
        for name, rate, share in zip(_CASES, medians, shares, strict=True)
    ]
    return markdown(["Filters", "Million snapshots/s", "Of the plain rate"], rows)


def cores_table() -> str:
    """`Processor.process` with 32 sub-bands, held to one core and to two. Linux only."""
    cores, pool = sorted(os.sched_getaffinity(0)), _pool(0.0)
    turns = [[_library_rate(pool, cores[:n]) for n in (1, 2)] for _ in range(2 * _TURNS + 1)]
    one, two = np.median(turns, axis=0) / 1e6
    ratio = statistics.median(two / one for one, two in turns)
    header = ["One core, million snapshots/s", "Two cores", "Ratio"]
    return markdown(header, [[f"{one:.2f}", f"{two:.2f}", f"{ratio:.2f}×"]])


def _pool(skew: float) -> list[Block]:
    """Blocks whose last leads on into the first."""
    x = np.concatenate(blocks_of(simulate(wing_config(), _SNAPSHOTS), _BLOCKS))
    delays = skew * np.random.default_rng(0).standard_normal(x.shape[1])
    turns = np.exp(-2j * np.pi * np.outer(fft.fftfreq(len(x)), delays))
    skewed = fft.ifft(fft.fft(x, axis=0) * turns, axis=0)
    return np.split(np.ascontiguousarray(skewed, np.complex64), _BLOCKS)


def _library_rate(pool: Sequence[Block], cores: list[int]) -> float:
    with _held_to(cores):
        processor = Processor(wing_config(**_SUBBANDS))
        for block in (*pool, *pool):
            processor.process(block)
        start_s = perf_counter()
        for block in 4 * list(pool):
            processor.process(block)
        return 4 * len(pool) * _SNAPSHOTS / (perf_counter() - start_s)


@contextmanager
def _held_to(cores: list[int]) -> Iterator[None]:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)

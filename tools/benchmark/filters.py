"""The daemon's top rate with each kind of filter, over its rate with none. Simulated samples."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from time import perf_counter
from typing import Any

import numpy as np
import psutil
from scipy import fft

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
    """A realtime daemon with 32 sub-bands, held to one core and to two. Linux only."""
    cores, pool = sorted(os.sched_getaffinity(0)), _pool(0.0)
    with launch(on_free_ports(wing_config(**_SUBBANDS))) as daemon, daemon.link() as link:
        sender, process = Sender(link), psutil.Process(daemon.process.pid)
        turns = [[_rates(sender, pool, process, cores[:n]) for n in (1, 2)] for _ in range(5)]
    one, two = np.transpose(turns, (1, 2, 0))
    rows = [
        [
            name,
            f"{np.median(alone):.1f}",
            f"{np.median(both):.1f}",
            f"{np.median(both / alone):.2f}×",
        ]
        for name, alone, both in zip(("Million snapshots/s", "Weights/s"), one, two, strict=True)
    ]
    return markdown(["At the top rate", "One core", "Two cores", "Ratio"], rows)


def _pool(skew: float) -> list[Block]:
    """Blocks whose last leads on into the first."""
    x = np.concatenate(blocks_of(simulate(wing_config(), _SNAPSHOTS), _BLOCKS))
    delays = skew * np.random.default_rng(0).standard_normal(x.shape[1])
    turns = np.exp(-2j * np.pi * np.outer(fft.fftfreq(len(x)), delays))
    skewed = fft.ifft(fft.fft(x, axis=0) * turns, axis=0)
    return np.split(np.ascontiguousarray(skewed, np.complex64), _BLOCKS)


def _rates(
    sender: Sender, pool: Sequence[Block], daemon: psutil.Process, cores: list[int]
) -> tuple[float, float]:
    for thread in daemon.threads():
        os.sched_setaffinity(thread.id, cores)
    before, start_s = sender.link.command("status")["counters"]["weights_sent"], perf_counter()
    rate = flat_out(sender, pool, 1500)
    sent = sender.link.command("status")["counters"]["weights_sent"] - before
    return rate / 1e6, sent / (perf_counter() - start_s)

"""Speed and rounding error of the per-sample kernels, beside numpy and BLAS.

Rates are snapshots a second of this thread's CPU time, held to one core. Contenders take turns on
the same simulated blocks, and each is given its best turn, so other load matters little.
"""

import itertools
import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from streamproc.arraytypes import Block
from streamproc.kernels.beam import beamform
from streamproc.kernels.covariance import SINGLE_PRECISION_RANGE, block_moments
from tools.benchmark.layout import markdown

CHANNELS, SNAPSHOTS = 23, 4096
CHANNEL_SWEEP = (4, 8, 12, 16, 23, 32, 48, 64, 96, 128, 256)
SNAPSHOT_SWEEP = (16, 64, 256, 1024, 4096, 16384, 65536)
GRID_SNAPSHOTS = (16, 32, 64, 256, 1024, 4096)
SHARED_SHAPES = ((64, 4096), (96, 4096), (128, 4096), (256, 256), (256, 4096))
# More than a core's own caches hold, like blocks that another core has just received.
POOL_BYTES = 16 << 20
_TURNS = 9
_SHARED_TURN_S = 0.15

_Contenders = dict[str, tuple[Callable[[Block], object], list[Block]]]

# Every operand is a view in the order that BLAS wants, so scipy copies nothing.
_BLAS_CALLS: dict[str, Callable[[Block], object]] = {
    "cherk, upper": lambda x: blas.cherk(1.0, x.T),
    "cherk, lower": lambda x: blas.cherk(1.0, x.T, lower=1),
    "ssyrk, upper": lambda x: blas.ssyrk(1.0, x.view(np.float32).T),
    "ssyrk, lower": lambda x: blas.ssyrk(1.0, x.view(np.float32).T, lower=1),
}


@dataclass(frozen=True)
class Rates:
    """Snapshots a second for one shape of block. Input is cf32 unless named ci16."""

    channels: int
    snapshots: int
    covariance: float
    covariance_ci16: float
    covariance_precise: float
    covariance_numpy: float
    covariance_blas: float
    blas_call: str
    beam: float
    beam_ci16: float
    beam_numpy: float

    @property
    def over_numpy(self) -> float:
        return self.covariance / self.covariance_numpy

    @property
    def over_blas(self) -> float:
        return self.covariance / self.covariance_blas


def measure(channels: int = CHANNELS, snapshots: int = SNAPSHOTS) -> Rates:
    """Time every contender over a pool of blocks."""
    rates = _race(_contenders(channels, snapshots))
    blas_rate, blas_call = max((rates.pop(name), name) for name in _BLAS_CALLS)
    return Rates(channels, snapshots, covariance_blas=blas_rate, blas_call=blas_call, **rates)


def sweep_channels(counts: Iterable[int] = CHANNEL_SWEEP) -> list[Rates]:
    return [measure(channels=count) for count in counts]


def sweep_snapshots(lengths: Iterable[int] = SNAPSHOT_SWEEP) -> list[Rates]:
    return [measure(snapshots=length) for length in lengths]


def rounding_error(channels: int, snapshots: int, power_ratio: float, runs: int = 10) -> float:
    """The most that float32 moves a noise eigenvalue, as a share of the sampling spread.

    Three interferers bring the mean channel power to `power_ratio` times the noise power σ².
    The spread is 2σ²·√(channels / snapshots), half the width of the Marchenko–Pastur law.
    """
    rng = np.random.default_rng(0)
    worst = 0.0
    for _ in range(runs):
        noise, waves = (
            rng.standard_normal((snapshots, 2 * width)).view(np.complex128) / np.sqrt(2)
            for width in (channels, 3)
        )
        responses = np.exp(2j * np.pi * rng.random((3, channels)))
        block = (noise + np.sqrt(power_ratio / 3) * waves @ responses).astype(np.complex64)
        single, double = (
            np.linalg.eigvalsh(block_moments(block, precise)[0])[:-3] / snapshots
            for precise in (False, True)
        )
        worst = max(worst, np.abs(single - double).max())
    return float(worst / (2 * np.sqrt(channels / snapshots)))


def rates_table(rows: Iterable[Rates]) -> str:
    """Markdown, with rates in million snapshots a second."""
    header = (
        "Channels", "Snapshots", "cf32", "ci16", "Precise", "numpy", "Best BLAS", "× numpy",
        "× BLAS", "Beam cf32", "Beam ci16", "Beam numpy",
    )  # fmt: skip
    return markdown(header, map(_cells, rows))


def grid_table() -> str:
    """Markdown: the covariance's and the beam's speeds over numpy's, and the worst of each."""
    kernels, ratios = ("covariance", "beam"), {}
    for shape in itertools.product(CHANNEL_SWEEP, GRID_SNAPSHOTS):
        everyone = _contenders(*shape)
        rates = _race({n: everyone[n] for name in kernels for n in (name, f"{name}_numpy")})
        ratios[shape] = [rates[name] / rates[f"{name}_numpy"] for name in kernels]
    rows = (
        [str(n), *("{:.2f}, {:.2f}".format(*ratios[n, t]) for t in GRID_SNAPSHOTS)]
        for n in CHANNEL_SWEEP
    )
    lines = [markdown(["Channels", *(f"{t} snapshots" for t in GRID_SNAPSHOTS)], rows), ""]
    for index, name in enumerate(kernels):
        worst, (n, t) = min((pair[index], shape) for shape, pair in ratios.items())
        lines.append(f"The {name} at its worst: {worst:.2f}, with {n} channels and {t} snapshots.")
    return "\n".join(lines)


def cores_table() -> str:
    """Markdown: the covariance's time by the clock, on one core and on two. Medians of turns."""
    rows = []
    for channels, snapshots in SHARED_SHAPES:
        call, blocks = _contenders(channels, snapshots)["covariance"]
        turns = [[_seconds(call, blocks, cores) for cores in (1, 2)] for _ in range(2 * _TURNS + 1)]
        times = (f"{1e3 * seconds:.3g}" for seconds in np.median(turns, axis=0))
        ratio = statistics.median(one / two for one, two in turns)
        rows.append([str(channels), str(snapshots), *times, f"{ratio:.2f}×"])
    return markdown(["Channels", "Snapshots", "One core, ms", "Two cores, ms", "Ratio"], rows)


def rounding_table(power_ratio: float = SINGLE_PRECISION_RANGE) -> str:
    """Markdown: `rounding_error` over channel counts and block lengths."""
    lengths = (16, 128, 1024, 4096)
    error = partial(rounding_error, power_ratio=power_ratio)
    rows = ([str(n), *(f"{error(n, t):.1%}" for t in lengths)] for n in (4, 8, 23, 64, 256))
    return markdown(["Channels", *(f"{t} snapshots" for t in lengths)], rows)


@contextmanager
def held_to(cores: int) -> Iterator[None]:
    """Let this thread run on only that many of its cores."""
    if not hasattr(os, "sched_getaffinity"):
        raise SystemExit("this section holds itself to a core, which needs Linux")
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _contenders(channels: int, snapshots: int) -> _Contenders:
    rng = np.random.default_rng(0)
    count = max(1, POOL_BYTES // (8 * channels * snapshots))
    integers = rng.integers(-2000, 2000, (count, snapshots, channels, 2), dtype=np.int16)
    floats = integers.astype(np.float32).view(np.complex64)[..., 0]
    cf32, ci16 = list(floats), list(integers)
    w = np.exp(2j * np.pi * rng.random(channels)) / channels
    conjugate = w.conj().astype(np.complex64)
    return {
        "covariance": (lambda x: block_moments(x, False), cf32),
        "covariance_ci16": (lambda x: block_moments(x, False), ci16),
        "covariance_precise": (lambda x: block_moments(x, True), cf32),
        "covariance_numpy": (lambda x: x.T @ x.conj(), cf32),
        "beam": (lambda x: beamform(x, w), cf32),
        "beam_ci16": (lambda x: beamform(x, w), ci16),
        "beam_numpy": (lambda x: x @ conjugate, cf32),
        **{name: (call, cf32) for name, call in _BLAS_CALLS.items()},
    }


def _seconds(call: Callable[[Block], object], blocks: list[Block], cores: int) -> float:
    with held_to(cores):
        start, calls = time.perf_counter(), 0
        # An idle core takes a while to be given work, so a turn is as long as a stretch of stream.
        while (taken := time.perf_counter() - start) < _SHARED_TURN_S:
            call(blocks[calls % len(blocks)])
            calls += 1
        return taken / calls


def _race(contenders: _Contenders) -> dict[str, float]:
    best = dict.fromkeys(contenders, 0.0)
    with threadpool_limits(1), held_to(1):
        for _ in range(_TURNS):
            for name, (call, blocks) in contenders.items():
                start = time.thread_time()
                for block in blocks:
                    call(block)
                seconds = time.thread_time() - start
                best[name] = max(best[name], len(blocks) * len(blocks[0]) / seconds)
    return best


def _cells(row: Rates) -> list[str]:
    def millions(*rates: float) -> list[str]:
        return [f"{rate / 1e6:.3g}" for rate in rates]

    return [
        str(row.channels),
        str(row.snapshots),
        *millions(row.covariance, row.covariance_ci16, row.covariance_precise),
        *millions(row.covariance_numpy),
        f"{row.covariance_blas / 1e6:.3g} ({row.blas_call})",
        f"{row.over_numpy:.2f}",
        f"{row.over_blas:.2f}",
        *millions(row.beam, row.beam_ci16, row.beam_numpy),
    ]

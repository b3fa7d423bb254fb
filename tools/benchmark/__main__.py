"""Every speed figure in docs/performance.md: `make bench`, or name sections to run only those.

Run it on an otherwise idle machine. All samples are simulated.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections.abc import Callable, Iterator

import numpy as np
from threadpoolctl import threadpool_info

from streamproc.kernels.cpu import VECTOR_BYTES
from tools.benchmark import kernels, updates, wire
from tools.benchmark.layout import markdown


def _row(what: str, value: float, bound: str, unit: str = "", detail: str = "") -> list[str]:
    sign, limit = bound.split()
    is_met = value >= float(limit) if sign == "≥" else value <= float(limit)
    measured = f"{value:.3g}{unit}" + (f" ({detail})" if detail else "")
    return [what, bound + unit, measured, "met" if is_met else "**missed**"]


def _kernel_targets() -> Iterator[list[str]]:
    rates = kernels.measure()
    yield _row("Covariance kernel over numpy", rates.over_numpy, "≥ 4", "×")
    yield _row("Covariance kernel over the best BLAS call", rates.over_blas, "≥ 2", "×")
    worst = min(kernels.sweep_channels(kernels.CHANNEL_SWEEP[:-1]), key=lambda r: r.over_blas)
    where = f"{worst.channels} channels"
    yield _row("The same, at its worst from 4 to 128 channels", worst.over_blas, "≥ 1", "×", where)
    yield _row("`md-incm` update over the same by cvxpy", updates.cvxpy_over_direct(), "≥ 30", "×")
    for inr_db in (30, 37, 60):  # 37 dB is about the most that is summed in float32
        cost_db = round(updates.single_precision_cost_db(inr_db), 4) + 0.0
        yield _row(
            f"SINR lost against float64, interferers at {inr_db} dB", cost_db, "≤ 0.1", " dB"
        )


def _wire_targets() -> Iterator[list[str]]:
    for method in ("shape-fit", "md-incm"):
        trip_s, calls = wire.round_trip(method)
        what = f"Lockstep round trip of `{method}`, in `eigh` calls"
        yield _row(what, calls, "≤ 12", detail=f"{1e3 * trip_s:.2f} ms")
    run = wire.streaming()
    rates = f"{run.rate / 1e6:.1f} of {run.bare_rate / 1e6:.1f} million snapshots/s"
    yield _row("Realtime rate over a bare receiver's", 100 * run.share_of_bare, "≥ 50", " %", rates)
    yield _row("Realtime rate of `ci16` over `cf32`", run.ci16_over_cf32, "≥ 1", "×")
    gaps_ms = 1e3 * run.weights_gaps_s
    yield _row("Time between weights at that rate, mean", gaps_ms.mean(), "≤ 10", " ms")
    longest = f"longest {gaps_ms.max():.0f} ms"
    yield _row(
        "The same, 99th percentile", float(np.percentile(gaps_ms, 99)), "≤ 10", " ms", longest
    )
    paces = {"half that rate": run.beam_delays_s, "1 million snapshots/s": run.light_beam_delays_s}
    for pace, delays_s in paces.items():
        median_ms, late_ms = 1e3 * delays_s
        what = f"Block to beam at {pace}, 99th percentile over median"
        yield _row(what, late_ms / median_ms, "≤ 3", "×", f"{late_ms:.1f} and {median_ms:.1f} ms")
    yield _row("Resident memory after all that", run.resident_mb, "≤ 400", " MB")
    yield _row("Start to ready, kernels cached", run.start_s, "≤ 3", " s")
    cpu = ", ".join(f"{name} {1e6 * seconds:.0f} µs" for name, seconds in run.cpu_s.items())
    yield ["CPU time for a block at full rate, by thread", "", cpu, ""]


_TARGETS = ("What", "Target", "Measured", "")
SECTIONS: dict[str, tuple[str, Callable[[], str]]] = {
    "library": ("Targets in the library", lambda: markdown(_TARGETS, _kernel_targets())),
    "wire": ("Targets on the wire", lambda: markdown(_TARGETS, _wire_targets())),
    "methods": ("One update of 256 snapshots: time, and `eigh` calls", updates.methods_table),
    "sizes": ("One update of 4096 snapshots, on a line array", updates.channels_table),
    "peers": ("From a block to weights", updates.peers_table),
    "channels": (
        "Kernels by channel count, in million snapshots a second",
        lambda: kernels.rates_table(kernels.sweep_channels()),
    ),
    "blocks": ("Kernels by block length", lambda: kernels.rates_table(kernels.sweep_snapshots())),
    "rounding": ("float32's error over the sampling spread", kernels.rounding_table),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}")
    blas = {str(library.get("architecture")) for library in threadpool_info()}
    print(f"{os.cpu_count()} cores, {8 * VECTOR_BYTES}-bit vectors, BLAS for {', '.join(blas)}")
    for name in names:
        title, table = SECTIONS[name]
        print(f"\n## {title}\n\n{table()}", flush=True)


if __name__ == "__main__":
    main()

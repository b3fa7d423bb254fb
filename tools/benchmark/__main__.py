"""Every speed figure in docs/performance.md: `make bench`, or name sections to run only those.

Run it on an otherwise idle machine. All samples are simulated.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections.abc import Callable

from threadpoolctl import threadpool_info

from streamproc.kernels.cpu import VECTOR_BYTES
from tools.benchmark import (
    codes,
    difi,
    filters,
    kernels,
    logs,
    pilot,
    space,
    starts,
    trips,
    updates,
    wire,
)

SECTIONS: dict[str, tuple[str, Callable[[], str]]] = {
    "daemon": ("The daemon in realtime", wire.table),
    "trips": ("Lockstep round trips", trips.table),
    "starts": ("Starting, and memory", starts.table),
    "methods": ("One update of 256 snapshots: time, and `eigh` calls", updates.methods_table),
    "sizes": ("One update of 256 snapshots, on a line array", updates.channels_table),
    "peers": ("From a block to weights, over the quicker peer", updates.peers_table),
    "space": ("Elevation, patterns and range", space.table),
    "beams": ("Further beams", updates.beams_table),
    "pilot": ("A pilot", pilot.table),
    "codes": ("Hardware codes: time", codes.time_table),
    "code-losses": ("Hardware codes: loss", codes.loss_table),
    "filters": ("Filters", filters.table),
    "cores": ("Sub-bands on one core and on two", filters.cores_table),
    "difi": ("DIFI packets", difi.table),
    "logs": ("Reading telemetry logs", logs.logs_table),
    "channels": (
        "Kernels by channel count, in million snapshots a second",
        lambda: kernels.rates_table(kernels.sweep_channels()),
    ),
    "blocks": ("Kernels by block length", lambda: kernels.rates_table(kernels.sweep_snapshots())),
    "grid": ("Covariance and beam kernels over numpy", kernels.grid_table),
    "shares": ("The covariance on one core and on two", kernels.cores_table),
    "rounding": ("float32's error over the sampling spread", kernels.rounding_table),
    "precision": ("SINR lost against float64", updates.precision_table),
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

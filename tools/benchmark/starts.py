"""How long a daemon takes to give its first weights, and how much memory it then holds."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from streamproc.config import Config
from streamproc.rig.launch import launch, on_free_ports
from tools import features
from tools.benchmark.layout import markdown
from tools.benchmark.scene import blocks_of, simulate, wing_config
from tools.benchmark.wire import Sender, flat_out


def table() -> str:
    rows = []
    for name in features.NAMES:
        with tempfile.TemporaryDirectory() as folder, _kernels_cached_in(folder):
            config = wing_config(**features.sections(name, Path(folder)))
            (first_s, _), (later_s, resident_mb) = _start(config), _start(config)
        rows.append([name, f"{first_s:.0f} s", f"{later_s:.1f} s", f"{resident_mb:.0f} MB"])
    return markdown(["Features", "The very first start", "A later one", "Resident memory"], rows)


def _start(config: Config) -> tuple[float, float]:
    """The seconds to the first weights, and the megabytes after a spell at the top rate."""
    pool, start_s = blocks_of(simulate(config, 4096), 8), time.perf_counter()
    with launch(on_free_ports(config)) as daemon, daemon.link() as link:
        sender = Sender(link)
        sender.send(pool)
        while link.command("status")["weights"] is None:
            time.sleep(0.005)
        taken_s = time.perf_counter() - start_s
        flat_out(sender, pool, 1000)
        return taken_s, psutil.Process(daemon.process.pid).memory_info().rss / 1e6


@contextlib.contextmanager
def _kernels_cached_in(folder: str) -> Iterator[None]:
    before = dict(os.environ)
    os.environ["NUMBA_CACHE_DIR"] = folder
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)

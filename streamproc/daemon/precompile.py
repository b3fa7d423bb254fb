"""A second process that shares the compiling of a daemon's very first start.

It fills the disk cache with kernels that the daemon's warm-up will reach late. If it fails, the
daemon compiles those itself.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from numba.core import event

from streamproc.config import Config
from streamproc.pipeline.rehearsal import warm_up

_PAIR = {"geometry": "fixed", "carrier_hz": 3e8, "sample_rate_hz": 1.0}
_ANY_ARRAY = {"array": _PAIR | {"positions_m": [[0, 0], [0.5, 0]]}, "scene": {"look_deg": 0}}


class _OnCacheMiss(event.Listener):  # type: ignore[misc]
    def __init__(self, method: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, method]
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.process is None:
            quiet = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen(
                    self._command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
                )

    def on_end(self, _: event.Event) -> None:
        pass


@contextlib.contextmanager
def second_compiler(config: Config) -> Iterator[None]:
    """Start the other process as soon as a kernel is not in the cache, and end it on exit."""
    listener = _OnCacheMiss(config.beamformer.method)
    with contextlib.ExitStack() as stack:
        if (os.cpu_count() or 1) > 1:
            stack.enter_context(event.install_listener("numba:compile", listener))
        yield
    if listener.process is not None:
        listener.process.communicate()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns once the daemon has closed the pipe, or died
    os._exit(0)


def _main(method: str) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if method == "shape-fit":
        from streamproc.methods.shape_fit.rehearsal import rehearse_after_fit

        rehearse_after_fit()
    warm_up(Config.from_dict(_ANY_ARRAY | {"beamformer": {"method": "smi"}}))


if __name__ == "__main__":
    _main(sys.argv[1])
    os._exit(0)

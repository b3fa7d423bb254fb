"""Filling an empty cache of kernels on several cores, in processes that then end.

Every worker runs the same steps, on made-up inputs. It compiles each kernel that it is the first
to reach. One that another has claimed it runs as plain Python, just to get on to the next, so the
work is shared out with no list of kernels, signatures or costs.
"""

import collections
import contextlib
import gc
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from numba.core import event
from numba.core.targetconfig import ConfigStack

from streamproc.kernels import jit
from streamproc.kernels.cores import usable_cores

Step = Callable[[], object]
Progress = Callable[[float], object]
"""Is given the share of the work that is done: 0 first, and 1 last."""

# More would only wait for the largest kernel.
_MOST_WORKERS = 4
_PAUSE_S = 0.05


def compile_in_workers(steps: Sequence[Step], progress: Progress) -> None:
    """Cache the kernels that `steps` reach, which must pickle. A failure leaves some uncached."""
    progress(0.0)
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        claims = stack.enter_context(tempfile.TemporaryDirectory(prefix="streamproc-"))
        reading, writing = os.pipe()
        news = stack.enter_context(os.fdopen(reading))
        with os.fdopen(writing, "w") as to_us:
            count = min(usable_cores(), _MOST_WORKERS)
            workers = [_start(stack, claims, to_us) for _ in range(count)]
        for worker in workers:
            pickle.dump(steps, worker)
            worker.flush()
        compiled = set()
        for line in news:
            if not line.strip():
                break
            compiled.add(line)
            progress(min(len(compiled) / jit.count(), 0.99))
    progress(1.0)


def _start(stack: contextlib.ExitStack, claims: str, news: Any) -> Any:
    """A new worker's input. It ends as soon as that is closed, as it is if we die."""
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, claims],
        stdin=subprocess.PIPE,
        stdout=news,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )
    return stack.enter_context(worker).stdin


class _Worker(event.Listener):  # type: ignore[misc]
    def __init__(self, claims: Path) -> None:
        self._claims = claims
        self._mine: set[Path] = set()

    def run(self, steps: Sequence[Step]) -> None:
        waiting = collections.deque(steps)
        while waiting:
            step = waiting.popleft()
            try:
                step()
            except jit.NotCompiledError:  # nor can it run as Python: wait for its worker
                waiting.append(step)
                time.sleep(_PAUSE_S)
        for claim in self._mine:  # so that nobody waits for a kernel that the cache has lost
            claim.unlink()

    def claim(self, kernel: str) -> None:
        path = self._claims / str(zlib.crc32(kernel.encode()))
        try:
            path.touch(exist_ok=False)
            self._mine.add(path)
        except FileExistsError:
            if not ConfigStack():  # a kernel that is being compiled cannot do without it
                raise jit.NotCompiledError from None

    def on_start(self, _: event.Event) -> None:
        pass

    def on_end(self, compiled: event.Event) -> None:
        function = compiled.data["dispatcher"].py_func
        if not function.__module__.startswith("numba."):
            print(function.__module__, function.__name__, flush=True)


def _end_with_parent(claims: Path) -> NoReturn:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(claims, ignore_errors=True)
    os._exit(0)


def _main(claims: Path) -> None:
    gc.disable()
    try:
        steps = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_parent, args=[claims], daemon=True).start()
        worker = _Worker(claims)
        with event.install_listener("numba:compile", worker), jit.when_not_cached(worker.claim):
            worker.run(steps)
    except BaseException:
        print(flush=True)  # an empty line ends all the workers
        raise
    os._exit(0)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))

"""The realtime mode's solver, which runs beside ingest and never holds it up."""

import threading
import time
from collections.abc import Callable
from functools import partial

from streamproc.daemon.inbox import Inbox
from streamproc.messages.results import Weights
from streamproc.pipeline.stages import Pipeline

# While blocks are queueing up, the solver leaves the cores to ingest for this many intervals,
# or this many times as long as it took.
_BUSY_INTERVALS = 2.5


class SolverThread:
    """Solves with the newest covariance, and has the loop call `deliver` with the weights."""

    def __init__(
        self, pipeline: Pipeline, inbox: Inbox, deliver: Callable[[Weights], None]
    ) -> None:
        self._pipeline, self._inbox, self._deliver = pipeline, inbox, deliver
        self._has_work, self._stopping = threading.Event(), threading.Event()
        self._is_behind = False
        self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
        self._thread.start()

    def notify(self, is_behind: bool) -> None:
        """Say that blocks have been absorbed, and whether they had queued up."""
        self._is_behind |= is_behind
        if not self._has_work.is_set():
            self._has_work.set()

    def stop(self, timeout_s: float) -> None:
        """Solve once more, and end."""
        self._stopping.set()
        self._has_work.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._has_work.wait()
                self._has_work.clear()
                intervals, self._is_behind = _BUSY_INTERVALS if self._is_behind else 1.0, False
                interval_s = intervals * self._pipeline.config.stream.update_interval_s
                start_s = time.monotonic()
                self._solve()
                taken_s = time.monotonic() - start_s
                self._stopping.wait(max(interval_s - taken_s, (intervals - 1) * taken_s))
            self._solve()
        except BaseException as error:
            self._inbox.post(partial(_raise, error))

    def _solve(self) -> None:
        if (weights := self._pipeline.solve()) is not None:
            self._inbox.post(partial(self._deliver, weights))


def _raise(error: BaseException) -> None:
    raise RuntimeError("the solver thread crashed") from error

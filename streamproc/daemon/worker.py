"""A thread for jobs that are too slow for the daemon's loop."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue

from streamproc.daemon.allocator import release_free_memory
from streamproc.methods.aside import Result


class Worker:
    """One lasting thread: glibc would give each new one a heap, and keep its memory."""

    def __init__(self, name: str, duty: float = 1.0) -> None:
        """It rests after each job, so as to work for no more than `duty` of the time."""
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=[duty], name=name, daemon=True)

    def submit(self, job: Callable[[], None]) -> None:
        """The job must not raise."""
        self._jobs.put(job)
        if self._thread.ident is None:
            self._thread.start()

    def attempt(self, job: Callable[[], Result], patience_s: float) -> Future[Result]:
        """Start `job`, and wait no longer than this for it."""
        future: Future[Result] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self.submit(run)
        wait([future], patience_s)
        return future

    def _run(self, duty: float) -> None:
        while True:
            job, start_s = self._jobs.get(), time.thread_time()
            job()
            del job
            release_free_memory()
            time.sleep((time.thread_time() - start_s) * (1 / duty - 1))

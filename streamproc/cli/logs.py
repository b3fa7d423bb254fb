"""Log lines that outside text cannot forge and a fault cannot flood."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from streamproc.text.printable import printable

MAX_LINE_CHARACTERS = 1000


@dataclass
class _Window:
    start_s: float
    seen: int = 0
    held: int = 0
    newest: logging.LogRecord | None = None
    """Of those held back."""


class RateLimited(logging.Handler):
    """Passes each logging statement on to `target` at most `burst` times a period.

    The newest line that was held back follows within a period, with the number of the others, so
    that the log always ends on the present state. A statement can have several allowances:
    `extra={"kind": …}` picks one.
    """

    def __init__(
        self,
        target: logging.Handler,
        burst: int = 5,
        period_s: float = 10.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self._target, self._burst, self._period_s, self._clock = target, burst, period_s, clock
        self._windows: dict[Hashable, _Window] = {}
        self._guard = threading.RLock()

    def emit(self, record: logging.LogRecord) -> None:
        now_s, statement = self._clock(), (record.pathname, record.lineno, vars(record).get("kind"))
        with self._guard:
            window = self._windows.setdefault(statement, _Window(now_s))
            if now_s - window.start_s >= self._period_s:
                self._release(window)
                window = self._windows[statement] = _Window(now_s)
            window.seen += 1
            if window.seen <= self._burst:
                self._write(record)
                return
            window.held, window.newest = window.held + 1, record
            if window.held == 1:
                left_s = window.start_s + self._period_s - now_s
                timer = threading.Timer(left_s, self._release, [window])
                timer.daemon = True
                timer.start()

    def flush(self) -> None:
        with self._guard:
            for window in self._windows.values():
                self._release(window)

    def _release(self, window: _Window) -> None:
        with self._guard:
            if window.newest is not None:
                self._write(window.newest, others=window.held - 1)
            window.held, window.newest = 0, None

    def _write(self, record: logging.LogRecord, others: int = 0) -> None:
        text = printable(record.getMessage()[:MAX_LINE_CHARACTERS])
        if others:
            text += f" (after {others} more that were not logged)"
        self._target.handle(logging.makeLogRecord(vars(record) | {"msg": text, "args": ()}))


def log_to_stderr(level: int = logging.INFO) -> None:
    """Send the package's log to standard error, rate-limited."""
    stderr = logging.StreamHandler()
    stderr.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("streamproc")
    logger.addHandler(RateLimited(stderr))
    logger.setLevel(level)

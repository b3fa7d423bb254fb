"""Log lines that outside text cannot forge and a fault cannot flood."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

MAX_LINE_CHARACTERS = 1000


def printable(text: str) -> str:
    """`text` as one line, with line breaks and terminal escapes spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


@dataclass
class _Window:
    start_s: float
    seen: int = 0


class RateLimit(logging.Filter):
    """Lets each logging statement through `burst` times a period, and says how many it held."""

    def __init__(
        self, burst: int = 5, period_s: float = 10.0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self._burst, self._period_s, self._clock = burst, period_s, clock
        self._windows: dict[tuple[str, int], _Window] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now_s, statement = self._clock(), (record.pathname, record.lineno)
        window = self._windows.setdefault(statement, _Window(now_s))
        held = 0
        if now_s - window.start_s >= self._period_s:
            held = window.seen - self._burst
            window.start_s, window.seen = now_s, 0
        window.seen += 1
        if window.seen > self._burst:
            return False
        text = printable(record.getMessage()[:MAX_LINE_CHARACTERS])
        record.msg, record.args = text + (f" ({held} more were not logged)" if held > 0 else ""), ()
        return True


def log_to_stderr(level: int = logging.INFO) -> None:
    """Send the package's log to standard error, rate-limited."""
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("streamproc")
    logger.addHandler(handler)
    logger.setLevel(level)

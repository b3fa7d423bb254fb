"""Running a daemon as a whole process: signals, memory tuning and the exit."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from streamproc.config import Config
from streamproc.daemon.allocator import keep_block_memory
from streamproc.errors import InputError
from streamproc.text.progress import CompilingBar

if TYPE_CHECKING:
    from streamproc.daemon.loop import Daemon

log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# The longest from a signal, and from an error, to the end of the process.
_STOP_S, _EXIT_S = 1.6, 1.0
# The longest that the solver's Python code may keep ingest waiting for the interpreter.
_SWITCH_INTERVAL_S = 2e-4


def serve(config: Config) -> None:
    """Run a daemon until a signal stops it. Call from the main thread of its own process.

    However this ends, so does the process, whatever threads and sockets remain.
    """
    try:
        _serve(config)
    except BaseException as error:
        _end_after(_EXIT_S, status=2 if isinstance(error, InputError | OSError) else 1)
        raise
    # Python's own exit would abort the process if a worker thread were inside scipy.
    logging.shutdown()
    os._exit(0)


def _serve(config: Config) -> None:
    # There is nothing to drain yet, and the compiler would swallow an exception.
    _on_stop_signal(lambda: os._exit(0))
    from streamproc.daemon.loop import Daemon
    from streamproc.pipeline.rehearsal import compiling_on_all_cores, warm_up

    threading.excepthook = _end_process
    daemon = Daemon(config)
    try:
        if config.metrics.port is not None:
            from streamproc.daemon.metrics import serve_metrics

            serve_metrics(config.metrics.host, config.metrics.port, daemon.status)
        with compiling_on_all_cores(config, CompilingBar()):
            warm_up(config)
    except BaseException:
        daemon.close()
        raise
    _tune_for_streaming()
    _on_stop_signal(lambda: _drain_or_die(daemon))
    places = ", ".join(f"{name} {endpoint}" for name, endpoint in daemon.endpoints.items())
    log.info("ready: %s, %s; %s", config.beamformer.method, config.stream.mode, places)
    try:
        daemon.run()
    except Exception as error:  # even an OSError is now a crash, and not bad input
        raise RuntimeError("the daemon crashed") from error


def _on_stop_signal(action: Callable[[], None]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: action())


def _drain_or_die(daemon: "Daemon") -> None:
    """The first signal drains; a second one kills."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    daemon.stop()
    _end_after(_STOP_S, status=0)


def _end_after(delay_s: float, status: int) -> None:
    """End the process then, unless it has ended by itself."""
    timer = threading.Timer(delay_s, os._exit, [status])
    timer.daemon = True
    timer.start()


def _end_process(crash: Any) -> None:
    threading.__excepthook__(crash)
    os._exit(1)


def _tune_for_streaming() -> None:
    # Start-up's objects would make every full collection a pause of tens of milliseconds.
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    keep_block_memory()

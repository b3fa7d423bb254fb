"""Getting a ready daemon to play to: one that is running, or one of our own."""

import contextlib
import math
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.rig.launch import launch, on_free_ports
from streamproc.transport.client import Link, NoAnswerError

_PROMPT_S, _COMPILING_S = 5.0, 90.0

Notify = Callable[[str], None]


@contextlib.contextmanager
def running_daemon(config: Config, notify: Notify) -> Iterator[Link]:
    """A link to the daemon at `config`'s endpoints, once it is ready and known to fit."""
    with Link(config) as link:
        try:
            status = link.command("status", _PROMPT_S)
        except NoAnswerError:
            if not _is_bound(config.stream.control):
                raise
            notify(f"Waiting up to {_COMPILING_S:g} s for the daemon, which may be compiling.")
            status = link.command("status", _COMPILING_S)
        _check_same_array(config, status)
        yield link


@contextlib.contextmanager
def own_daemon(config: Config, notify: Notify) -> Iterator[Link]:
    """A link to a new daemon on free ports, cut off from any radio, and stopped on exit."""
    notify("Starting a daemon. The very first start compiles its kernels, which takes a while.")
    private = on_free_ports(config).updated(gnuradio={"sink": None, "beam": None})
    with _unwinding_on_sigterm(), launch(private) as daemon, daemon.link() as link:
        yield link


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """A cancelled CI job must not leave the daemon behind."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _is_bound(endpoint: str) -> bool:
    """A daemon binds before it compiles, and answers only after."""
    if endpoint.startswith("ipc://"):
        return Path(endpoint.removeprefix("ipc://")).is_socket()
    address = urlsplit(endpoint.replace("://*:", "://127.0.0.1:"))
    try:
        socket.create_connection((address.hostname, address.port or 0), timeout=1.0).close()
    except OSError:
        return False
    return True


def _check_same_array(config: Config, status: dict[str, Any]) -> None:
    expected = {"channels": config.array.build().channels, "carrier_hz": config.array.carrier_hz}
    for key, value in expected.items():
        if not math.isclose(status[key], value):
            raise InputError(
                f"the daemon at {config.stream.control} has {key} = {status[key]:g}, "
                f"but this config has {value:g}"
            )

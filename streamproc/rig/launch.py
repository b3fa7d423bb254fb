"""Starting a private daemon in its own process, for tools that bring their own."""

import contextlib
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.transport.client import Link

# Long enough to compile every kernel on a slow machine.
READY_TIMEOUT_S = 300.0
_STOP_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class Launched:
    config: Config
    config_path: Path
    log_path: Path
    process: subprocess.Popen[bytes]

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last_words = self.log_path.read_text(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"the daemon ended: {last_words.removeprefix('streamproc: ')}")

    def link(self) -> Link:
        """A connection that gives up as soon as the daemon has died."""
        return Link(self.config, watch=self.check_alive)


def on_free_ports(config: Config) -> Config:
    """`config` with its sockets on unused loopback ports, so that it disturbs no other daemon."""
    with contextlib.ExitStack() as probes:
        ports = {
            name: probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for name in config.stream.endpoints
        }
    endpoints = {name: f"tcp://127.0.0.1:{port}" for name, port in ports.items()}
    return config.updated(stream=endpoints, metrics={"port": None})


def as_toml(config: Config) -> str:
    return tomli_w.dumps(config.model_dump(mode="json", exclude_none=True))


@contextlib.contextmanager
def launch(config: Config) -> Iterator[Launched]:
    """Run `streamproc run` on `config`: ready on entry, stopped on exit."""
    with tempfile.TemporaryDirectory(prefix="streamproc-") as folder:
        config_path, log_path = Path(folder, "config.toml"), Path(folder, "daemon.log")
        config_path.write_text(as_toml(config), encoding="utf-8")
        with log_path.open("wb") as log:
            command = [sys.executable, "-P", "-m", "streamproc", "run", str(config_path)]
            bar = sys.stderr if sys.stderr.isatty() else log  # while it compiles
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=bar, stderr=log)
        try:
            launched = Launched(config, config_path, log_path, process)
            with launched.link() as link:
                link.command("status", READY_TIMEOUT_S)
            yield launched
        finally:
            process.terminate()
            try:
                process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

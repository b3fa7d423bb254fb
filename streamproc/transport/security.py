"""CURVE keys, and the rule that nothing leaves the machine unencrypted by accident."""

import ipaddress
import logging
import os
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

from streamproc.config import Config
from streamproc.config.stream import SecurityConfig
from streamproc.errors import InputError
from streamproc.text.decoding import read_text

log = logging.getLogger(__name__)

PUBLIC_SUFFIX, SECRET_SUFFIX = ".key", ".key_secret"


class KeyPair(NamedTuple):
    public: bytes
    secret: bytes


def write_key_pair(public_path: Path, secret_path: Path) -> None:
    """Make a key pair, in ZeroMQ's certificate format. Neither file may exist."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    with open(secret_path, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(f'# A CURVE secret key: do not share it.\n{text}    secret-key = "{secret}"\n')
    with public_path.open("x") as file:
        file.write(f"# A CURVE public key.\n{text}")


def read_key_pair(path: Path) -> KeyPair:
    """The keys in `path`, or in the secret file beside it if `path` is the public one."""
    if path.suffix.lower() == PUBLIC_SUFFIX and path.with_suffix(SECRET_SUFFIX).exists():
        path = path.with_suffix(SECRET_SUFFIX)
    keys = KeyPair(_read_key(path, "public"), _read_key(path, "secret"))
    if zmq.curve_public(keys.secret) != keys.public:
        raise InputError(f"{path}: its public key does not belong to its secret key")
    return keys


def secure_client(socket: zmq.Socket[bytes], config: SecurityConfig) -> None:
    """Give a bundled tool's socket its keys, if the config has any. Call before connecting."""
    if config.server_key is None:
        return
    if config.client_key is None:
        raise InputError("security.client_key: missing, and the daemon admits only known keys")
    socket.curve_publickey, socket.curve_secretkey = read_key_pair(config.client_key)
    socket.curve_serverkey = _read_key(config.server_key, "public")


class Gate:
    """The daemon's side: its key pair, and a thread that admits the listed clients."""

    def __init__(self, context: zmq.Context[Any], server_key: Path, clients: Path | None) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio

        self._keys = read_key_pair(server_key)
        self._allowed = _read_allow_list(clients)
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("*", self)

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator's question: may this client in?"""
        if key not in self._allowed:
            log.warning("refused a client whose key is not listed: %s", key.decode())
        return key in self._allowed

    def secure(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_publickey, socket.curve_secretkey = self._keys
        socket.curve_server = True

    def close(self) -> None:
        self._authenticator.stop()


def check_exposure(config: Config) -> None:
    """Refuse a config that opens an unencrypted way in, unless it says that it means to."""
    if config.security.allow_unencrypted:
        return
    remedy = "set security.allow_unencrypted = true"
    if config.metrics.port and not _is_loopback(config.metrics.host):
        raise InputError(f"metrics.host is beyond loopback, and metrics have no keys: {remedy}")
    if config.security.server_key and (config.gnuradio.sink or config.gnuradio.beam):
        raise InputError(f"GNU Radio's sockets cannot use the keys: to use them anyway, {remedy}")
    if config.gnuradio.beam and not _stays_local(config.gnuradio.beam):
        raise InputError(f"gnuradio.beam is beyond loopback and cannot use keys: {remedy}")
    for name, endpoint in config.stream.endpoints.items():
        if not config.security.server_key and not _stays_local(endpoint):
            raise InputError(
                f"stream.{name} = {endpoint} is beyond loopback: "
                f"make keys with `streamproc keys`, or {remedy}"
            )


def _stays_local(endpoint: str) -> bool:
    host = endpoint.removeprefix("tcp://").rpartition(":")[0]
    return endpoint.startswith("ipc://") or _is_loopback(host)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() in ("localhost", "lo")


def _read_allow_list(folder: Path | None) -> set[bytes]:
    if folder is None:
        raise InputError("security.allowed_clients: missing; name a folder of clients' .key files")
    if not folder.is_dir():
        raise InputError(f"security.allowed_clients: {folder} is not a folder")
    # macOS leaves a hidden ._NAME beside each file that it copies.
    paths = [path for path in folder.glob("[!.]*") if path.suffix.lower() == PUBLIC_SUFFIX]
    if not paths:
        raise InputError(f"security.allowed_clients: {folder} has no {PUBLIC_SUFFIX} file")
    return {_read_key(path, "public") for path in paths}


def _read_key(path: Path, kind: str) -> bytes:
    # pyzmq's reader would do, but for files that an editor has saved in another encoding.
    found = re.search(rf"""^\s*{kind}-key\s*=\s*["'](\S{{40}})["']""", read_text(path), re.M)
    if found is None:
        raise InputError(f"{path}: holds no CURVE {kind} key")
    key = found[1].encode()
    try:
        z85.decode(key)
    except (KeyError, ValueError, struct.error):
        raise InputError(f"{path}: its {kind} key is damaged") from None
    return key

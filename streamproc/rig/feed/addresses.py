"""The URLs that `streamproc feed` takes, and listening at them."""

import contextlib
import ipaddress
import socket
from typing import NamedTuple
from urllib.parse import urlsplit

from streamproc.errors import InputError

_FORMS = "kraken://HOST[:PORT], difi://ADDRESS:PORT or mavlink://ADDRESS:PORT"
_DEFAULT_PORTS = {"kraken": 5000, "difi": None, "mavlink": None}
# The system gives no more than its own limit, which on Linux is net.core.rmem_max.
_BUFFER_BYTES = 2**26


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    @property
    def is_radio(self) -> bool:
        return self.scheme != "mavlink"

    @property
    def place(self) -> tuple[str, int]:
        return self.host, self.port

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_address(url: str) -> Address:
    try:
        parts = urlsplit(url.strip())
        port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except (KeyError, ValueError):
        raise InputError(f"{url}: a source is {_FORMS}") from None
    has_more = parts.path.strip("/") or parts.query or parts.fragment or parts.username
    if parts.scheme not in _DEFAULT_PORTS or not host or not port or has_more:
        raise InputError(f"{url}: a source is {_FORMS}")
    return Address(parts.scheme, host, port)


def listen(address: Address) -> socket.socket:
    """A UDP socket that never blocks, bound to that address and no other."""
    with contextlib.ExitStack() as unfinished:
        try:
            found = socket.getaddrinfo(*address.place, type=socket.SOCK_DGRAM)
            family, kind, _, _, place = min(found, key=lambda entry: entry[0])  # IPv4 first
            if ipaddress.ip_address(place[0]).is_multicast:
                raise InputError(f"{address}: multicast is not supported; send to this machine")
            listener = unfinished.enter_context(socket.socket(family, kind))
            if family == socket.AF_INET6:
                listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            with contextlib.suppress(OSError):
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            listener.bind(place)
        except OSError as error:
            raise InputError(
                f"{address}: cannot listen: {error.strerror}; it must be a free port at an "
                "address of this machine, not the sender's"
            ) from None
        listener.setblocking(False)
        unfinished.pop_all()
    return listener

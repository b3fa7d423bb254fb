"""Taking many datagrams from a socket at one call, where the system can."""

import contextlib
import ctypes
import os
import socket
import sys
from collections.abc import Callable, Sequence

import numpy as np

Receiver = Callable[[], list[int]]

_WORD = np.uintp
_IOVEC = np.dtype([("base", _WORD), ("length", _WORD)])
_MSGHDR = np.dtype(
    [
        ("name", _WORD),
        ("name_length", "u4"),
        ("iov", _WORD),
        ("iov_count", _WORD),
        ("control", _WORD),
        ("control_length", _WORD),
        ("flags", "i4"),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("size", "u4")], align=True)


def receiver(listener: socket.socket, slots: Sequence[memoryview]) -> Receiver:
    """A function that puts waiting datagrams in `slots`, one in each, and returns their sizes."""
    return (_AtOnce if sys.platform == "linux" else _OneByOne)(listener, slots)


class _OneByOne:
    def __init__(self, listener: socket.socket, slots: Sequence[memoryview]) -> None:
        self._listener, self._slots = listener, slots

    def __call__(self) -> list[int]:
        sizes: list[int] = []
        with contextlib.suppress(BlockingIOError):
            sizes.extend(map(self._listener.recv_into, self._slots))
        return sizes


class _AtOnce:
    """By recvmmsg, which Python lacks. It also spares other threads a fight for the GIL."""

    def __init__(self, listener: socket.socket, slots: Sequence[memoryview]) -> None:
        self._listener, self._slots = listener, slots  # which keeps their addresses valid
        self._places = np.array([(np.asarray(s).ctypes.data, s.nbytes) for s in slots], _IOVEC)
        self._headers = np.zeros(len(slots), _MMSGHDR)
        offsets = _IOVEC.itemsize * np.arange(len(slots), dtype=_WORD)
        self._headers["header"]["iov"] = self._places.ctypes.data + offsets
        self._headers["header"]["iov_count"] = 1
        self._address = ctypes.c_void_p(self._headers.ctypes.data)
        self._recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg

    def __call__(self) -> list[int]:
        count = self._recvmmsg(self._listener.fileno(), self._address, len(self._slots), 0, None)
        if count < 0:
            number = ctypes.get_errno()
            with contextlib.suppress(BlockingIOError, InterruptedError):
                raise OSError(number, os.strerror(number))
        sizes: list[int] = self._headers["size"][: max(count, 0)].tolist()
        return sizes

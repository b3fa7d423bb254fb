"""Steering glibc's memory allocator. With any other, these do nothing."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 2**26


def keep_block_memory() -> None:
    """Otherwise each block's memory goes back to the kernel, and is faulted in again."""
    _call("mallopt", _M_MMAP_THRESHOLD, 2**25)
    _call("mallopt", _M_TRIM_THRESHOLD, _KEPT_BYTES)


def release_free_memory() -> None:
    """After a large one-off job, whose freed memory would otherwise stay resident."""
    # `malloc_trim` leaves the top of a thread's own heap, which only a large `free` gives back.
    _call("mallopt", _M_TRIM_THRESHOLD, 0)
    bytearray(2**20)
    _call("mallopt", _M_TRIM_THRESHOLD, _KEPT_BYTES)
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)

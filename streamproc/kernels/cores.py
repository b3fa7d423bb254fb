"""Threads for a share of a large job. Kernels release the GIL, so they run side by side."""

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    """How many cores this thread may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """The jobs' results, in order.

    This thread does the first, and then any that no other has begun, so busy cores cost little.
    """
    offers: list[Future[Result]] = [Future() for _ in jobs]
    elsewhere = _other_cores()
    with contextlib.suppress(RuntimeError):  # Python is exiting, or cannot start a thread.
        for job, offer in zip(jobs[1:], offers[1:], strict=True):
            _helpers().submit(_take_up, job, offer, elsewhere)
    own = {k: job() for k, job in enumerate(jobs) if offers[k].cancel()}
    return [own[k] if k in own else offer.result() for k, offer in enumerate(offers)]


def _other_cores() -> set[int]:
    """Those that this thread may run on, and is not on now. Empty where the system does not say."""
    return os.sched_getaffinity(0) - {_libc().sched_getcpu()} if sys.platform == "linux" else set()


@functools.cache
def _libc() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)


def _take_up(job: Callable[[], Result], offer: Future[Result], cores: set[int]) -> None:
    # In a virtual machine, Linux often wakes a thread on its waker's core while another is idle.
    if cores:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, cores)
    if offer.set_running_or_notify_cancel():
        try:
            offer.set_result(job())
        except BaseException as error:
            offer.set_exception(error)


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(usable_cores() - 1, 1), "share")


if hasattr(os, "register_at_fork"):  # A child process has none of its parent's threads.
    os.register_at_fork(after_in_child=_helpers.cache_clear)

"""Work that may take longer than an update should."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

Result = TypeVar("Result")


class Aside(Protocol):
    def __call__(self, job: Callable[[], Result]) -> Future[Result]:
        """Start `job`, and return when it is done or the update can wait no longer."""


def at_once(job: Callable[[], Result]) -> Future[Result]:
    """However long it takes, so that the same input gives the same output."""
    future: Future[Result] = Future()
    future.set_result(job())
    return future

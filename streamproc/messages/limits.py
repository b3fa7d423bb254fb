"""What a message may hold, and the error for one that does not keep to it."""

from typing import Literal

MAX_SNAPSHOTS = 2**20

Cause = Literal["frames", "header", "version", "block", "telemetry"]


class MalformedError(ValueError):
    """A message that breaks the protocol. `cause` picks its counter."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause

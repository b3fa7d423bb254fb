"""What a radio's reader has passed and lost."""

from collections import Counter
from collections.abc import Callable

from streamproc.errors import InputError


class Tally:
    """Counts by name, as docs/radios.md defines them. `report` gets each problem and its name."""

    def __init__(self, report: Callable[[str, str], object] = lambda name, problem: None) -> None:
        self.counts: Counter[str] = Counter()
        self._report = report

    def add(self, name: str, count: int = 1) -> None:
        if count:
            self.counts[name] += count

    def warn(self, name: str, problem: str, count: int = 1) -> None:
        self.add(name, count)
        self._report(name, problem)

    def refuse(self, name: str, mismatch: str, count: int = 1) -> None:
        """A radio that has never fitted the config is an error. One that was retuned may return."""
        if not self.counts["snapshots"]:
            raise InputError(mismatch)
        self.warn(name, mismatch, count)

    def __str__(self) -> str:
        counts = dict(self.counts)  # in one step, since another thread may be counting
        return (
            ", ".join(f"{name} {count}" for name, count in counts.items() if count) or "nothing yet"
        )

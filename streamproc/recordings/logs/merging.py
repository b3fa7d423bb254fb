"""The place of a log's rows among a recording's blocks."""

import bisect
from collections.abc import Iterable, Iterator, Sequence

from streamproc.messages.types import Acp, Attitude, Event, Input, Summand

Rows = Sequence[Acp] | Sequence[Attitude]
"""In order of time, and not empty. Only those near a block are looked at."""


def with_log(messages: Iterable[Input], rows: Rows) -> Iterator[Input]:
    """`messages` with `rows` in place of any of their kind.

    A shape holds until the next, so a block follows the row in force for it. An attitude is
    interpolated, so a block follows the rows on both sides of it.
    """
    kind = type(rows[0])
    ahead = int(kind is Attitude)
    sent = range(0)
    for message in messages:
        if isinstance(message, Summand):
            after = bisect.bisect_right(rows, message.t_ns, key=_time_of)
            needed = range(max(after - 1, 0), min(after + ahead, len(rows)))
            yield from (rows[index] for index in needed if index not in sent)
            sent = needed
        elif isinstance(message, Event) and message.name == "restart":
            sent = range(0)
        if not isinstance(message, kind):
            yield message


def _time_of(row: Acp | Attitude) -> int:
    return row.t_ns

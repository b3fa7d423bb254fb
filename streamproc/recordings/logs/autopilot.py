"""A MAVLink `.tlog` as a recording's attitude or telemetry."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Acp, Attitude
from streamproc.radios.mavlink import MavlinkStream
from streamproc.radios.tally import Tally
from streamproc.radios.tlog import read_tlog
from streamproc.recordings.radio_files import opened, warn_of_losses
from streamproc.recordings.source import is_unix_time
from streamproc.telemetry.acps import Telemetry

log = logging.getLogger(__name__)

TLOG = ".tlog"

Row = TypeVar("Row", Acp, Attitude)


def read_tlog_rows(
    path: Path, kind: type[Row], config: Config, span_ns: tuple[int, int]
) -> list[Row]:
    """Its attitudes or its shapes in order, on the clock of a recording that covers `span_ns`."""
    problems: dict[str, str] = {}
    tally = Tally(problems.setdefault)
    try:
        with opened(path) as file:
            messages = read_tlog(file, MavlinkStream(config, tally), tally)
        rows = [message for message in messages if isinstance(message, kind)]
        if kind is Acp:
            rows = _possible_shapes(rows, config, tally)
        if not rows:
            lack = "ATTITUDE messages" if kind is Attitude else "set of named values for the ACPs"
            raise InputError(problems.get("shapes impossible") or f"it has no {lack} ({tally})")
        warn_of_losses(tally, problems, f"{path}: ")
        return _on_clock(rows, span_ns, config.stream.telemetry_timeout_s)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def _possible_shapes(rows: Iterable[Row], config: Config, tally: Tally) -> list[Row]:
    judge, kept = Telemetry(config.array.build(), config.stream.telemetry_timeout_s), []
    for row in rows:
        try:
            judge.add(0, row[1])
            kept.append(row)
        except InputError as error:
            tally.warn("shapes impossible", str(error))
    return kept


def _on_clock(rows: list[Row], span_ns: tuple[int, int], timeout_s: float) -> list[Row]:
    (start_ns, end_ns), first_ns, last_ns = span_ns, rows[0].t_ns, rows[-1].t_ns
    if first_ns <= end_ns and last_ns >= start_ns - timeout_s * 1e9:
        return rows
    if is_unix_time(start_ns) and is_unix_time(last_ns):
        raise InputError(
            f"its times, {first_ns / 1e9:.3f} to {last_ns / 1e9:.3f} s, miss the recording's, "
            f"{start_ns / 1e9:.3f} to {end_ns / 1e9:.3f} s; are they of the same flight?"
        )
    log.warning("the log and the recording share no clock, so they are taken to begin together")
    return [row._replace(t_ns=row.t_ns - first_ns + start_ns) for row in rows]

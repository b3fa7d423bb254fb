"""The findings as sentences and tables of text, for the terminal and for the report alike."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from streamproc.recordings.findings.history import History, Track, longest
from streamproc.recordings.findings.sources import Moment
from streamproc.recordings.findings.survey import BeamSurvey, Survey

Table = list[list[str]]
"""The header and then the rows; nothing if there are no rows."""

_ROWS_PRINTED, _ROWS_KEPT = 10, 50
# A track is worth a line if it lasted this share of the recording.
_NOTABLE_SHARE = 0.02


def answer_lines(survey: Survey) -> Iterator[str]:
    for name, beam in survey.beams.items():
        if name is None:
            yield f"{survey.snapshots} snapshots, {describe_states(beam.history)}"
        else:
            yield from ("", f"Beam {name}, {describe_states(beam.history)}")
        for reason, spell in longest(beam.history.reasons, _ROWS_PRINTED):
            yield f"  {spell.updates} × {reason}"
        yield from ("", describe_moment(beam))
        if beam.last:
            yield from _aligned(sources_table(beam.last))
            yield from filter(None, [describe_sinr(beam.last)])
        if name is None and (gone := tracks_table(beam, only_gone=True)):
            yield from ("", "Heard earlier:", *_aligned(gone[: _ROWS_PRINTED + 1]))


def describe_states(history: History) -> str:
    states = ", ".join(f"{count} {state}" for state, count in history.states.most_common())
    return f"{history.states.total()} update{'s' * (history.states.total() != 1)}: {states}"


def describe_moment(beam: BeamSurvey) -> str:
    """What leads up to the table of sources."""
    if beam.last is None:
        return "No update could adapt, so nothing is known of the sources."
    weights, when = beam.last.weights, f"{beam.last.time_s:.4g} s"
    if weights.estimate.angles_deg is None and not beam.last.sources:
        return f"The method {weights.method} did not locate the sources; shape-fit does."
    if not beam.last.sources:
        return f"No source stands out of the noise at {when}."
    doubt = "" if weights.state == "ok" else f", when the state was {weights.state}"
    return f"Sources at {when}{doubt}:"


def describe_sinr(moment: Moment) -> str:
    before_db, after_db = moment.sinr_before_db, moment.weights.estimate.sinr_db
    if before_db is not None and after_db is not None:
        return (
            f"Estimated SINR: {before_db:.1f} dB in one channel, {after_db:.1f} dB in the beam "
            f"({after_db - before_db:+.1f} dB)"
        )
    if not moment.sources:
        return ""
    if moment.weights.estimate.powers_db is None:
        return f"The method {moment.weights.method} estimates no powers, and so no SINR."
    if before_db is None:
        return f"No SINR is known: the beam, at {moment.aim_deg[0]:.1f}°, is on none of these."
    return "No SINR is known: the array model does not fit these data well enough."


def sources_table(moment: Moment) -> Table:
    rows = moment.sources
    has_elevation = any(abs(row.elevation_deg) >= 0.05 for row in rows)
    return _table(
        {
            "track": [_number(row.track, "d") for row in rows],
            "azimuth": [_number(row.azimuth_deg, "z.1f", "°") for row in rows],
            "elevation": [_number(row.elevation_deg, "z.1f", "°") * has_elevation for row in rows],
            "range": [_number(row.range_m, ".3g", " m") for row in rows],
            "over noise": [_number(row.power_db, "z.1f", " dB") for row in rows],
            "role": ["wanted" if row.is_wanted else "interferer" for row in rows],
            "null depth": [_number(row.null_db, "z.0f", " dB") for row in rows],
        }
    )


def tracks_table(beam: BeamSurvey, only_gone: bool = False) -> Table:
    """The longest tracks, in order of appearance."""
    fewest = max(_NOTABLE_SHARE * beam.history.states.total(), 2)
    end_s = beam.last.time_s if only_gone and beam.last else math.inf
    kept = [
        (number, track)
        for (_, number), track in longest(beam.history.tracks, _ROWS_KEPT)
        if track.updates >= fewest and track.last_s < end_s
    ]
    kept.sort(key=lambda item: item[1].first_s)
    return _table(
        {
            "track": [str(number) for number, _ in kept],
            "from": [f"{track.first_s:.4g} s" for _, track in kept],
            "to": [f"{track.last_s:.4g} s" for _, track in kept],
            "azimuth": [f"{track.first_deg:z.1f}° to {track.last_deg:z.1f}°" for _, track in kept],
            "peak over noise": [_number(track.peak_db, "z.1f", " dB") for _, track in kept],
            "role": [_role(track) for _, track in kept],
        }
    )


def reasons_table(history: History) -> Table:
    spells = longest(history.reasons, _ROWS_KEPT)
    return _table(
        {
            "reason": [reason for reason, _ in spells],
            "updates": [str(spell.updates) for _, spell in spells],
            "first": [f"{spell.first_s:.4g} s" for _, spell in spells],
            "last": [f"{spell.last_s:.4g} s" for _, spell in spells],
        }
    )


def channels_table(survey: Survey) -> Table:
    beam, powers = survey.beams[None], survey.channel_powers
    gains = beam.last.weights.estimate.gains if beam.last else None
    gains = np.full(len(powers), np.nan) if gains is None else np.where(gains == 0, np.nan, gains)
    with np.errstate(all="ignore"):
        levels_db = 10 * np.log10(powers / np.median(powers))
        offsets_db = 10 * np.log10(np.abs(survey.input.means) ** 2 / powers)
    filters = beam.last.weights.filters if beam.last else None
    delays = [None] * len(powers) if filters is None or filters.delays is None else filters.delays
    shares = survey.updates_used / beam.history.states.total()
    faults: dict[str, list[str]] = {}
    for reason, _ in longest(beam.history.reasons, len(beam.history.reasons)):
        subject, _, fault = reason.partition(": ")
        if subject.startswith("channel"):
            for channel in subject.replace(",", " ").split()[1:]:
                faults.setdefault(channel, []).append(fault)
    return _table(
        {
            "channel": [str(channel) for channel in range(len(powers))],
            "power over median": [_number(db, "z.1f", " dB") for db in levels_db],
            "largest I or Q": [f"{peak:.3g}" * bool(peak) for peak in survey.input.peaks],
            "DC over power": [_number(db, "z.0f", " dB") for db in offsets_db],
            "gain": [_number(20 * np.log10(abs(gain)), "z.2f", " dB") for gain in gains],
            "phase": [_number(np.angle(gain, deg=True), "z.1f", "°") for gain in gains],
            "delay": [_number(delay, "z.2f", " samples") for delay in delays],
            "in use": [f"{math.floor(100 * share)} %" for share in shares],
            "faults": ["; ".join(faults.get(str(k), ["none"])[:3]) for k in range(len(powers))],
        }
    )


def _role(track: Track) -> str:
    if 0 < track.updates_wanted < track.updates:
        return f"wanted in {track.updates_wanted} of {track.updates} updates"
    return "wanted" if track.updates_wanted else "interferer"


def _number(value: float | None, form: str, unit: str = "") -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:{form}}{unit}"


def _table(columns: Mapping[str, Sequence[str]]) -> Table:
    """Empty columns are left out."""
    filled = [[title, *cells] for title, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*filled, strict=True)]


def _aligned(table: Table) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "".join(
            cell.rjust(width + 2) for cell, width in zip(row, widths, strict=True)
        ).rstrip()

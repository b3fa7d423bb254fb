"""Playing a stream with a progress bar, and saying how it went."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from tqdm import tqdm

from streamproc.arraytypes import Real
from streamproc.messages.types import Input
from streamproc.rig.player import Player, Tally
from streamproc.simulation.scorecard import Scorecard, known
from streamproc.text.printable import printable


def play_with_progress(
    player: Player,
    messages: Iterable[Input],
    snapshots: int,
    sample_rate_hz: float | None,
) -> Tally:
    """As `Player.play`, with a bar on standard error if that is a terminal."""
    with tqdm(total=snapshots, unit=" snapshots", unit_scale=True, disable=None) as bar:
        return player.play(messages, sample_rate_hz, bar.update)


def describe_tally(tally: Tally) -> Iterator[str]:
    yield printable(
        f"Sent {tally.blocks} blocks in {tally.elapsed_s:.1f} s "
        f"({tally.snapshots_per_s:,.0f} snapshots/s) to {tally.method}, {tally.mode}."
    )
    if tally.pace_warning:
        yield tally.pace_warning
    if counters := tally.counters:
        yield (
            f"Daemon: blocks processed {counters['blocks_processed']}, "
            f"lost {counters['blocks_lost']}; messages rejected {counters['messages_rejected']}."
        )
    for name, counts in (tally.states or {None: Counter()}).items():
        states = ", ".join(f"{count} {state}" for state, count in counts.most_common())
        yield printable(f"Weights{f' of {name}' if name else ''}: {states or 'none'}.")


def describe_scores(card: Scorecard) -> Iterator[str]:
    if card.remark:
        yield card.remark
    yield from _describe_beam(card)
    for name, further in card.further.items():
        yield from ("", f"Beam {name}:")
        yield from _describe_beam(further)


def _describe_beam(card: Scorecard) -> Iterator[str]:
    yield from score_table(
        {
            "Optimum SINR, dB": card.optimum_db,
            "Output SINR, dB": card.sinr_db,
            "Loss, dB": card.loss_db,
            "Null depth, dB": card.null_depth_db,
            "Latency, ms": 1e3 * card.latency_s,
        }
    )
    for reason, spell in card.reasons.items():
        yield printable(
            f"{reason} ({spell.blocks} blocks, from {spell.first_s:g} to {spell.last_s:g} s)"
        )


def score_table(rows: dict[str, Real]) -> Iterator[str]:
    """The spread of each row's scores over the blocks that have one."""
    width = max(map(len, rows))
    yield f"{'':{width}} {'median':>8} {'5 %':>8} {'95 %':>8}"
    for title, scores in rows.items():
        if len(scores := known(scores)):
            figures = np.percentile(scores, [50, 5, 95])
            yield f"{title:{width}}" + "".join(f" {figure:8.1f}" for figure in figures)

"""A run as one HTML page that needs no other file and no network."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator

from streamproc.arraytypes import Mask
from streamproc.pictures import panels, views
from streamproc.pictures.tracks import draw_tracks
from streamproc.rig.hil import Run
from streamproc.rig.pages import render_page
from streamproc.rig.verdict import quantity
from streamproc.simulation.scorecard import Scorecard, Spell

_BEAM_COLOURS = (panels.GREEN, panels.ORANGE, "#cc79a7", "#56b4e9")
_LOSS_TICKS_DB = (0, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)


def report_html(run: Run) -> str:
    figures = {}
    if run.card.last is not None:
        figures["Scores over time"] = _draw_scores(run)
        figures["Sources and tracks"] = _draw_sources(run)
        figures["The last block"] = _draw_last_block(run)
    simulation = run.card.simulation
    return render_page(
        "report.html.jinja",
        run=run,
        simulation=simulation,
        scenario=simulation.scenario,
        figures=figures,
        reasons=list(_reasons(run.card)),
        quantity=quantity,
    )


def _reasons(card: Scorecard) -> Iterator[tuple[str, Spell]]:
    """The main beam's, and those that a further beam has alone."""
    yield from card.reasons.items()
    for name, further in card.further.items():
        for reason, spell in further.reasons.items():
            if card.reasons.get(reason) != spell:
                yield f"beam {name}: {reason}", spell


def _draw_scores(run: Run) -> Figure:
    card, limits = run.card, run.card.simulation.scenario.limits
    figure = Figure(figsize=(11, 7), dpi=120, layout="constrained")
    sinr, loss, depth, latency = figure.subplots(2, 2, gridspec_kw={"hspace": 0.08}).flat
    panels.draw_sinr(sinr, card, run.tally.method)
    latency_limit_ms = None if limits.latency_s is None else 1e3 * limits.latency_s
    for axes, title, unit, scores, limit in (
        (loss, "SINR loss", "dB", card.loss_db, limits.sinr_loss_db),
        (depth, "Shallowest null", "dB", card.null_depth_db, limits.null_depth_db),
        (latency, "Latency", "ms", 1e3 * card.latency_s, latency_limit_ms),
    ):
        axes.plot(card.times_s, scores, color=panels.BLUE, lw=1, label="measured")
        if limit is not None:
            axes.axhline(limit, color=panels.RED, ls="--", lw=1, label="limit")
        panels.over_time(axes, card, title, unit)
    for further, colour in zip(card.further.values(), cycle(_BEAM_COLOURS)):
        for axes, scores in ((loss, further.loss_db), (depth, further.null_depth_db)):
            axes.plot(card.times_s, scores, color=colour, lw=1, label=f"beam {further.name}")
    _shade(sinr, run, card.is_scored & ~card.is_ok, panels.ORANGE, "not ok")
    latency.set_yscale("log")
    # One block's dive after a change would flatten all the rest.
    loss.set_yscale("symlog", linthresh=1)
    loss.set_ylim(0, 1.3 * loss.get_ylim()[1])
    loss.yaxis.set_major_locator(FixedLocator(_LOSS_TICKS_DB))
    latency.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    latency.yaxis.set_minor_formatter("")
    for axes in (loss, latency):
        axes.yaxis.set_major_formatter("{x:g}")
    for axes in (loss, depth):
        _shade(axes, run, run.verdict.settling, panels.GREY, "time to settle")
    for axes in figure.axes:
        panels.legend_below(axes)
    return figure


def _shade(axes: Axes, run: Run, blocks: Mask, colour: str, label: str) -> None:
    edges = np.flatnonzero(np.diff(blocks, prepend=False, append=False)).reshape(-1, 2)
    spans_s = edges * run.card.simulation.block_s
    if len(spans_s):
        bars = [[(at, 0), (at, 1), (to, 1), (to, 0)] for at, to in spans_s]
        shades = PolyCollection(bars, color=colour, alpha=0.2, lw=0, label=label)
        shades.set_transform(axes.get_xaxis_transform())
        axes.add_collection(shades, autolim=False)


def _draw_sources(run: Run) -> Figure:
    assert run.card.last is not None
    seq, weights = run.card.last
    figure = Figure(figsize=(11, 4), dpi=120, layout="constrained")
    has_map = views.has_sky_map(run.card.simulation.geometry)
    draw_tracks(figure.add_subplot(1, 1 + has_map, 1), run.card)
    if has_map:
        panels.draw_sky(
            sky := figure.add_subplot(122), run.card.simulation.truth(seq), weights.centre
        )
        sky.set_title("The last beam over the sky")
        panels.legend_below(sky)
    return figure


def _draw_last_block(run: Run) -> Figure:
    assert run.card.last is not None
    seq, weights = run.card.last
    truth = run.card.simulation.truth(seq)
    figure = Figure(figsize=(11, 4), dpi=120, layout="constrained")
    shape, pattern = figure.subplots(1, 2, width_ratios=[5, 6])
    panels.draw_shape(shape, run.card)
    beams = {
        "optimum": (truth.optimum_weights, panels.GREY),
        run.tally.method: (weights.centre, panels.BLUE),
    }
    panels.draw_patterns(pattern, truth, beams)
    pattern.set_title("Beam pattern" + " at the carrier" * run.card.is_filtered)
    panels.legend_below(pattern)
    return figure

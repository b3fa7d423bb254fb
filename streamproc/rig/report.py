"""A run as one HTML page that needs no other file and no network."""

import base64
import io
from importlib.metadata import version

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamproc.pictures import panels
from streamproc.rig.hil import Run
from streamproc.rig.verdict import quantity
from streamproc.text.printable import printable


def report_html(run: Run) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streamproc.rig", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    pictures = {}
    if run.card.last is not None:
        pictures["Scores over time"] = _png(_draw_scores(run))
        pictures["The last block"] = _png(_draw_last_block(run))
    return environment.get_template("report.html.jinja").render(
        run=run,
        simulation=run.card.simulation,
        scenario=run.card.simulation.scenario,
        pictures=pictures,
        quantity=quantity,
        version=version("streamproc"),
    )


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _draw_scores(run: Run) -> Figure:
    card, limits = run.card, run.card.simulation.scenario.limits
    figure = Figure(figsize=(11, 7), dpi=120, layout="constrained")
    sinr, loss, depth, latency = figure.subplots(2, 2).flat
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
    latency.set_yscale("log")
    # One block's dive after a change would flatten all the rest.
    loss.set_yscale("symlog", linthresh=1)
    loss.set_ylim(bottom=0)
    for axes in (loss, latency):
        axes.yaxis.set_major_formatter("{x:g}")
    for axes in (loss, depth):
        _shade_settling(axes, run)
    for axes in figure.axes:
        panels.legend_below(axes)
    return figure


def _shade_settling(axes: Axes, run: Run) -> None:
    edges = np.flatnonzero(np.diff(run.verdict.settling, prepend=False, append=False))
    for index, (start_s, end_s) in enumerate(edges.reshape(-1, 2) * run.card.simulation.block_s):
        label = None if index else "time to settle"
        axes.axvspan(start_s, end_s, color=panels.GREY, alpha=0.2, lw=0, label=label)


def _draw_last_block(run: Run) -> Figure:
    assert run.card.last is not None
    seq, weights = run.card.last
    truth = run.card.simulation.truth(seq)
    figure = Figure(figsize=(11, 4), dpi=120, layout="constrained")
    shape, pattern = figure.subplots(1, 2, width_ratios=[5, 6])
    panels.draw_shape(shape, run.card)
    beams = {
        "optimum": (truth.optimum_weights, panels.GREY),
        run.tally.method: (weights.w, panels.BLUE),
    }
    panels.draw_patterns(pattern, truth, beams)
    pattern.set_title("Beam pattern")
    panels.legend_below(pattern)
    return figure

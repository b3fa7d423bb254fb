"""A study's curves and beam patterns."""

import math

from matplotlib.figure import Figure

from streamproc.pictures import panels
from streamproc.studies.evaluation import Result

# Colour and marker. The colours are Okabe and Ito's, which colour-blind readers can tell apart.
_STYLES = {
    "shape-fit": ("#0072b2", "o"),
    "md-incm": ("#d55e00", "s"),
    "incm": ("#009e73", "D"),
    "meps": ("#5d3a9b", "*"),
    "dcrcb": ("#cc79a7", "v"),
    "eigenspace": ("#56b4e9", "^"),
    "dl-smi": ("#7a5c00", "P"),
    "smi": ("#e69f00", "x"),
    "conventional": ("#8a8a8a", "."),
}
_AXIS_TITLES = {"snr_db": "input SNR, dB", "snapshots": "snapshots in a block"}
_PATTERN_COLUMNS = 3


def draw_curves(result: Result) -> Figure:
    study, scores = result.study, result.scores
    figure = _titled(result, f"mean of {len(scores.sinr_db)} simulated runs", (11, 4.8))
    sinr, loss = figure.subplots(1, 2)
    sinr.plot(study.points, scores.optimum_db.mean(axis=0)[:, 0], "k:", label="optimum", zorder=20)
    for column, method in enumerate(result.methods):
        colour, marker = _STYLES[method]
        for axes, values in ((sinr, scores.sinr_db), (loss, scores.loss_db)):
            means = values[:, :, column].mean(axis=0)
            axes.plot(study.points, means, color=colour, marker=marker, ms=4, label=method)
    loss.set_yscale("symlog", linthresh=1, linscale=0.5)
    loss.set_yticks([0, 0.5, 1, 2, 5, 10, 20, 50])
    loss.set_ylim(bottom=0)
    loss.yaxis.set_major_formatter("{x:g}")
    for axes, title in ((sinr, "output SINR, dB"), (loss, "loss against the optimum, dB")):
        axes.set(xlabel=_AXIS_TITLES[study.sweep], ylabel=title)
        axes.grid(alpha=0.3)
        if study.sweep == "snapshots":
            axes.set_xscale("log")
            axes.set_xticks(study.points, map(str, study.points))
            axes.minorticks_off()
    figure.legend(*sinr.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def draw_patterns(result: Result) -> Figure:
    truth, columns = result.example.truth, min(len(result.methods), _PATTERN_COLUMNS)
    rows = math.ceil(len(result.methods) / columns)
    figure = _titled(result, "the first run", (max(4 * columns, 9), 2.3 * rows + 1))
    for index, (method, w) in enumerate(zip(result.methods, result.example.weights, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1)
        panels.draw_patterns(axes, truth, {method: (w, "black")})
        axes.set_title(f"{method}: loss {truth.loss_db(w):z.1f} dB", fontsize="medium")
        axes.label_outer()
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[1:], labels[1:], loc="outside lower center", ncols=2, frameon=False)
    return figure


def _titled(result: Result, note: str, size: tuple[float, float]) -> Figure:
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    figure.suptitle(f"{result.study.title} ({note})")
    return figure

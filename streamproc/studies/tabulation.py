"""Results as CSV, and as a short table to print."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from streamproc.arraytypes import Real
from streamproc.simulation.scorecard import known
from streamproc.studies.evaluation import Result

FORMAT_VERSION = 1
# Below this SNR a few dozen snapshots cannot show where the wanted source is.
SUMMARY_FROM_SNR_DB = -10


def result_csv(result: Result) -> str:
    """A row for each point and method. Scores are averaged in dB over the runs."""
    study, scores = result.study, result.scores
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    means = {
        "optimum_db": scores.optimum_db,
        "sinr_db": scores.sinr_db,
        "loss_db": scores.loss_db,
        "null_depth_db": scores.null_depth_db,
        "sidelobe_db": scores.sidelobe_db,
    }
    spread = {"loss_median_db": 50, "loss_p90_db": 90, "loss_worst_db": 100}
    writer.writerow([study.sweep, "method", *means, *spread, "runs", "seed", "format_version"])
    percentiles = np.percentile(scores.loss_db, list(spread.values()), axis=0)
    provenance = len(scores.sinr_db), study.scenario.seed, FORMAT_VERSION
    for row, point in enumerate(study.points):
        for column, method in enumerate(result.methods):
            figures = [_mean(values[:, row, column]) for values in means.values()]
            figures += percentiles[:, row, column].tolist()
            cells = ["" if np.isnan(figure) else f"{figure:z.3f}" for figure in figures]
            writer.writerow([point, method, *cells, *provenance])
    return text.getvalue()


def summary(results: Sequence[Result]) -> Iterator[str]:
    """A Markdown table of each method's mean loss in each study."""
    rows = [["study", *results[0].methods]]
    for result in results:
        loss_db = result.scores.loss_db.mean(axis=0)
        if result.study.sweep == "snr_db":
            loss_db = loss_db[np.array(result.study.points) >= SUMMARY_FROM_SNR_DB]
        spans = [f"{low:z.1f} to {high:z.1f}" for low, high in np.sort(loss_db, axis=0)[[0, -1]].T]
        rows.append([result.study.name, *spans])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    yield f"Mean loss in dB, from the best point to the worst (SNR ≥ {SUMMARY_FROM_SNR_DB} dB):\n"
    for row in rows:
        yield f"| {' | '.join(map(str.ljust, row, widths))} |"


def _mean(values: Real) -> float:
    return float(values.mean()) if len(values := known(values)) else np.nan

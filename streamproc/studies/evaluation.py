"""Dealing a study's runs out to an executor, and gathering them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from streamproc.studies.runs import Trial, first_trial, score_runs
from streamproc.studies.study import Scores, Study

# Enough to outweigh reading a coupling table, which every task does.
RUNS_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Result:
    study: Study
    methods: Sequence[str]
    scores: Scores
    example: Trial


def evaluate(
    studies: Sequence[Study],
    methods: Sequence[str],
    runs: int,
    executor: Executor,
    progress: Callable[[int], object] = lambda runs: None,
) -> Iterator[Result]:
    """Each study's result, as soon as it is complete."""
    shares = [range(runs)[first : first + RUNS_PER_TASK] for first in range(0, runs, RUNS_PER_TASK)]
    tasks = [
        (
            executor.submit(first_trial, study, methods),
            [executor.submit(score_runs, study, methods, share) for share in shares],
        )
        for study in studies
    ]
    for study, (example, futures) in zip(studies, tasks, strict=True):
        trial, parts = example.result(), []
        for share, future in zip(shares, futures, strict=True):
            parts.append(future.result())
            progress(len(share))
        yield Result(study, methods, Scores.joined(parts), trial)

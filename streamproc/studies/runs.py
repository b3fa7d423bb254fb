"""The work of one executor task: some runs of a study, through every method."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from streamproc.array.geometry import wrap_deg
from streamproc.arraytypes import Complex
from streamproc.messages.types import Acp, Attitude, Covariance, Snapshots
from streamproc.pictures.views import azimuth_span
from streamproc.pipeline.stages import Pipeline
from streamproc.simulation import Simulation, Truth
from streamproc.simulation.fixtures import Fixtures
from streamproc.simulation.simulator import Simulated
from streamproc.simulation.space import angles_of, unit_vectors
from streamproc.studies.study import Scores, Study
from streamproc.tables import open_lookup


class Trial(NamedTuple):
    truth: Truth
    weights: list[Complex]
    """One for each method."""


class Bench:
    """Runs a study. A run depends on the seed and its own number alone, wherever it is made.

    All methods get the same samples, and all points of a run the same draws.
    """

    def __init__(self, study: Study, methods: Sequence[str]) -> None:
        self._study = study
        geometry = study.config.array.build()
        self._fixtures = Fixtures.load(study.config, study.scenario)
        # Reading a table takes longer than a run, so the pipelines share one.
        self._lookup = open_lookup(study.config.coupling, geometry)
        self._configs = [
            study.config.updated(beamformer={"method": method}, coupling={"table": "none"})
            for method in methods
        ]

    def trials(self, run: int, points: Sequence[int | None]) -> Iterator[Trial]:
        """One for each point of the sweep; None stands for the scenario as it is."""
        rng = np.random.default_rng([self._study.scenario.seed, run])
        seed, moment = int(rng.integers(2**63)), rng.uniform()
        pipelines = [Pipeline(config) for config in self._configs]
        for pipeline in pipelines:
            pipeline.use_table("none", self._lookup)
        for point in points:
            simulation = self._simulate(point, seed)
            candidates = blocks_with_wanted(simulation) or range(simulation.blocks)
            last = candidates[int(moment * len(candidates))]
            first = max(last + 1 - self._study.blocks, 0)
            weights = [_feed(p, simulation.messages(first, last + 1)) for p in pipelines]
            yield Trial(simulation.truth(last), weights)

    def _simulate(self, point: int | None, seed: int) -> Simulation:
        config, scenario = self._study.config, self._study.scenario
        changes: dict[str, object] = {"seed": seed}
        if point is not None and self._study.sweep == "snapshots":
            # Blocks keep their times, so that every point sees the same moment of the scenario.
            rate_hz = config.array.sample_rate_hz * point / scenario.block_snapshots
            config = config.updated(array={"sample_rate_hz": rate_hz})
            changes["block_snapshots"] = point
        elif point is not None:
            changes["source"] = [
                source.model_copy(update={"power_db": point})
                if source.is_wanted_by(None)
                else source
                for source in scenario.source
            ]
        return Simulation(config, scenario.model_copy(update=changes), self._fixtures)


def score_runs(study: Study, methods: Sequence[str], runs: range) -> Scores:
    with threadpool_limits(1):
        bench = Bench(study, methods)
        scores = [[_score(trial) for trial in bench.trials(run, study.points)] for run in runs]
    return Scores(*np.moveaxis(np.array(scores), -1, 0))


def first_trial(study: Study, methods: Sequence[str]) -> Trial:
    """Run 0 of the scenario as it is, for drawing beam patterns."""
    with threadpool_limits(1):
        return next(Bench(study, methods).trials(0, [None]))


def blocks_with_wanted(simulation: Simulation) -> range:
    scenario = simulation.scenario
    if scenario.wanted is None:
        return range(0)
    source = scenario.source[scenario.wanted]
    return range(*map(simulation.first_block_from, (source.on_s, source.off_s or np.inf)))


def _feed(pipeline: Pipeline, messages: Iterator[Simulated]) -> Complex:
    """The last weights of a new stream."""
    pipeline.ingest.restart()
    weights = None
    for message in messages:
        match message:
            case Acp():
                pipeline.ingest.telemetry.add(*message)
                continue
            case Attitude():
                pipeline.ingest.attitude.add(*message)
                continue
            case Snapshots(seq, t_ns, block):
                pipeline.ingest.admit(block, seq, t_ns)
            case Covariance(seq, t_ns, matrix, count):
                pipeline.ingest.admit_covariance(matrix, count, seq, t_ns)
        pipeline.absorb()
        weights = pipeline.solve()
    assert weights is not None
    return weights.w


def _score(trial: Trial) -> list[tuple[float, ...]]:
    """The fields of `Scores`, for each method."""
    truth = trial.truth
    array, (aim, range_m) = truth.array, truth.aim
    aim_deg, elevation_deg = angles_of(aim)
    span_deg = azimuth_span(array.geometry, array.to_world.T, aim, np.zeros(0))
    angles_deg = np.linspace(*span_deg, 361)
    off_beam = np.abs(wrap_deg(angles_deg - aim_deg)) >= array.geometry.beamwidth_deg
    aside = array.response(unit_vectors(angles_deg[off_beam], elevation_deg), range_m)
    return [
        (
            truth.optimum_db,
            truth.sinr_db(w),
            truth.null_depth_db(w),
            truth.gains_db(w, aside).max() if off_beam.any() else np.nan,
        )
        for w in trial.weights
    ]

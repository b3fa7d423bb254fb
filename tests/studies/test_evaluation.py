from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from streamproc import InputError
from streamproc.simulation import Scenario
from streamproc.studies import evaluation, executors
from streamproc.studies.catalogue import builtin_studies, scenario_studies
from streamproc.studies.runs import Bench, score_runs
from streamproc.studies.study import SNAPSHOT_COUNTS, SNRS_DB
from tests.daemon.harness import LINE, make_config
from tests.rig import scenes

STUDIES = {study.name: study for study in builtin_studies()}
METHODS = ("shape-fit", "smi")


def scores_on(executor):
    (result,) = evaluation.evaluate([STUDIES["example2"]], METHODS, 3, executor)
    return np.array(result.scores)


def assert_same(scores, expected):
    # A kernel that was just compiled may round its last bit unlike its cached copy.
    np.testing.assert_allclose(scores, expected, rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def expected():
    return np.array(score_runs(STUDIES["example2"], METHODS, range(3)))


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(evaluation, "RUNS_PER_TASK", 2)


def test_processes_give_the_same_numbers(expected):
    with executors.local_processes(2) as pool:
        assert_same(scores_on(pool), expected)


def test_a_dask_cluster_gives_the_same_numbers(expected):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        executors.dask_cluster(cluster.scheduler_address, timeout_s=60) as pool,
    ):
        assert_same(scores_on(pool), expected)


def test_runs_and_seeds_differ_but_methods_do_not_affect_each_other(expected):
    study = STUDIES["example2"]
    sinr_db = expected[1]
    assert len(set(sinr_db[:, 0, 0])) == 3
    np.testing.assert_array_equal(score_runs(study, ["smi"], range(3)).sinr_db, sinr_db[..., 1:])
    reseeded = replace(study, scenario=study.scenario.updated(seed=1))
    assert score_runs(reseeded, ["smi"], range(1)).sinr_db[0, 0, 0] not in sinr_db


def test_smi_loses_what_reed_mallett_and_brennan_predict():
    """With an exact model and no signal to speak of, the mean SINR ratio is (K + 2 − M)/(K + 1)."""
    config = make_config(array=LINE)
    sources = [
        {"wanted": True, "angle_deg": 10, "power_db": -40},
        {"angle_deg": -30, "power_db": 20},
    ]
    scenario = Scenario.from_dict({"duration_s": 1, "source": sources})
    study = scenario_studies(config, scenario, blocks=1)[1]
    with ThreadPoolExecutor(1) as pool:
        (result,) = evaluation.evaluate([study], ["smi"], 60, pool)
    ratio = (10 ** (-result.scores.loss_db[..., 0] / 10)).mean(axis=0)
    counts = np.array(SNAPSHOT_COUNTS)
    np.testing.assert_allclose(1 - ratio, 3 / (counts + 1), rtol=0.3)


def test_the_examples_have_the_papers_numbers():
    def truth(name):
        return next(Bench(STUDIES[name], ["smi"]).trials(0, [20])).truth

    first = truth("example1")
    np.testing.assert_allclose(first.array.acp, [0.49979, 1.0037])
    np.testing.assert_array_equal(first.angles_deg, [10, -20, -10, 20])
    np.testing.assert_allclose(first.powers, [100, 1000, 1000, 1000])
    third = truth("example3-0.45")
    assert np.all(np.abs(third.array.acp - [0.45, 0.9]) < [0.015, 0.02])
    assert 0 < np.abs(third.angles_deg - first.angles_deg).max() < 5
    assert abs(third.array.coupling[0, 1]) > 0.1
    assert (SNRS_DB[0], SNRS_DB[-1], STUDIES["example1"].scenario.block_snapshots) == (-20, 30, 46)


def test_a_users_scenario_is_sampled_while_its_wanted_source_is_on():
    config = make_config()
    wanted = {"wanted": True, "angle_deg": 0, "drift_deg_s": 1000, "power_db": 0}
    scenario = scenes.simulate(config, source=[wanted | {"on_s": 0.01, "off_s": 0.013}]).scenario
    bench = Bench(scenario_studies(config, scenario, blocks=2)[1], ["smi"])
    moments = {
        tuple(round(trial.truth.angles_deg[0]) for trial in bench.trials(run, [50, 100]))
        for run in range(20)
    }
    assert moments == {(10, 10), (11, 11), (12, 12)}
    with pytest.raises(InputError, match="needs a wanted source"):
        scenario_studies(config, scenario.updated(source=[wanted | {"on_s": 1}]), blocks=1)


@pytest.mark.parametrize("effect", ["patterns", "elevation", "range"])
def test_an_effect_costs_only_a_config_that_leaves_it_out(effect):
    def loss_db(name):
        trials = (next(Bench(STUDIES[name], ["shape-fit"]).trials(run, [30])) for run in range(5))
        return np.median([trial.truth.loss_db(*trial.weights) for trial in trials])

    assert loss_db(effect) < 1.5 < 3 < loss_db(f"no-{effect}")


def test_studies_that_would_mislead_are_not_made():
    config = make_config()
    scenario = scenes.simulate(config, wideband=True).scenario
    assert [study.name for study in scenario_studies(config, scenario, 1)] == ["snr"]
    with pytest.raises(InputError, match=r"filters its samples \(equaliser\)"):
        scenario_studies(config.updated(receivers={"equalise": True}), scenario, 1)

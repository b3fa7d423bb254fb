import csv
from functools import partial

import pytest

from streamproc import templates
from tests.daemon.harness import run_command


@pytest.fixture
def evaluate(tmp_path, monkeypatch, capsys):
    return partial(run_command, monkeypatch, capsys, "evaluate", "--out", tmp_path)


def test_a_users_scenario_gives_csv_and_plots(tmp_path, evaluate):
    files = templates.CONFIG, templates.SCENARIO
    options = "--study snr --method shape-fit --method SMI --runs 2 --seed 7 --workers 1"
    status, output, _ = evaluate(*files, *options.split())
    assert status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"snr.csv", "snr.png", "snr-patterns.png"}
    with (tmp_path / "snr.csv").open() as file:
        rows = {(int(row["snr_db"]), row["method"]): row for row in csv.DictReader(file)}
    assert len(rows) == 22
    ours, plain = rows[10, "shape-fit"], rows[10, "smi"]
    assert (ours["runs"], ours["seed"]) == ("2", "7")
    assert float(ours["loss_db"]) < 1 and float(plain["loss_db"]) > 20
    assert float(ours["optimum_db"]) == pytest.approx(float(rows[0, "smi"]["optimum_db"]) + 10)
    assert f"to {float(rows[30, 'smi']['loss_db']):.1f} |" in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "example2.csv: already exists"),
        (["--study", "example4"], "choose from example1, example2"),
        ([templates.CONFIG], "need both CONFIG and SCENARIO"),
        (["--set", "scene.look_deg=0"], "need both CONFIG and SCENARIO"),
        (["--dask", "nonsense://", "--workers", "2"], "a Dask cluster has its own"),
        (["--dask", "nonsense://", "--study", "example1"], "unknown address scheme"),
    ],
)
def test_refusals(tmp_path, evaluate, arguments, cause):
    (tmp_path / "example2.csv").write_text("mine")
    status, _, error = evaluate(*arguments)
    assert status == 2
    assert cause in error
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_force_never_replaces_what_is_read(tmp_path, evaluate):
    rows = "".join(f"{channel},0,0\n" for channel in range(23))
    (sheet := tmp_path / "snr.csv").write_text(f"channel,gain_db,phase_deg\n{rows}")
    files, setting = (templates.CONFIG, templates.SCENARIO), f"receivers.calibration={sheet}"
    status, _, error = evaluate(*files, "--study", "snr", "--set", setting, "--force")
    assert (status, "reads that file" in error) == (2, True)

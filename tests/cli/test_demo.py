import re

from matplotlib.image import imread

from tests.daemon.harness import run_command


def test_the_demo_comes_near_the_optimum_and_draws_it(tmp_path, monkeypatch, capsys):
    status, output, _ = run_command(monkeypatch, capsys, "demo", "--out", tmp_path / "new")
    assert status == 0
    optimum, ours, plain = map(float, re.findall(r"SINR, dB: \D+? +(-?\d+\.\d)", output))
    # 23 channels and a source at 10 dB, give or take the coupling.
    assert 22.5 < optimum < 25
    assert optimum - 1 < ours <= optimum
    assert plain < optimum - 20
    assert imread(tmp_path / "new/demo.png").std() > 0.05

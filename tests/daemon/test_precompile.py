import subprocess
import sys

import numba

from streamproc.daemon import precompile
from streamproc.methods.shape_fit.faint import scan_faint
from streamproc.methods.shape_fit.rehearsal import rehearse_after_fit
from streamproc.methods.shape_fit.separation import separate
from tests.scenes import make_config, make_processor


def test_the_rehearsal_compiles_the_signatures_that_the_method_uses():
    make_processor().warm_up()
    used = list(separate.signatures), list(scan_faint.signatures)
    rehearse_after_fit()
    assert (separate.signatures, scan_faint.signatures) == used


def test_the_second_compiler_starts_only_for_a_cache_miss_and_ends_with_the_warm_up(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(precompile.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    with precompile.second_compiler(make_config()):
        assert not started
        for value in (1, 1.5):
            numba.njit(lambda x: x)(value)
    assert [process.returncode for process in started] == [0]


def test_the_second_compiler_runs_to_its_end():
    command = [sys.executable, "-m", precompile.__name__, "shape-fit"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        assert process.wait() == 0

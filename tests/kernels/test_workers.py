import importlib

import numba
import pytest

from streamproc.kernels import jit, workers

SOURCE = """
import numpy as np
from streamproc.kernels.jit import kernel, subroutine

@subroutine
def half(value):
    return value / 2

@kernel
def first(values):
    return values[0] + half(values[1])

@kernel
def second(value, values):
    return value + first(values)

def step():
    return second(first(np.ones(2)), np.ones(2))

def fail():
    raise ValueError
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """New kernels, with an empty cache."""
    (tmp_path / f"{tmp_path.name}.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    return importlib.import_module(tmp_path.name)


def test_workers_leave_nothing_to_compile_and_a_kernel_loads_those_that_it_calls(module):
    shares = []
    workers.compile_in_workers([module.step], shares.append)
    assert (shares[0], shares[-1], sorted(shares)) == (0, 1, shares)
    assert len(set(shares)) == 5  # the start, three functions, and the end
    assert module.second(1.0, module.np.ones(2)) == 2.5
    assert [len(each.stats.cache_hits) for each in (module.first, module.second)] == [1, 1]
    assert not module.half.signatures


def test_what_failing_workers_leave_is_compiled_here(module):
    with jit.when_not_cached(lambda _: workers.compile_in_workers([module.fail], float)):
        assert module.first(module.np.ones(2)) == 1.5
    assert len(module.first.stats.cache_misses) == 1


def test_a_kernel_that_another_worker_has_claimed_runs_as_python(module, tmp_path):
    one, other = workers._Worker(tmp_path), workers._Worker(tmp_path)

    def claimed_just_before(kernel):
        one.claim(kernel)
        other.claim(kernel)

    with jit.when_not_cached(claimed_just_before):
        assert module.first(module.np.ones(2)) == 1.5
    assert not module.first.signatures

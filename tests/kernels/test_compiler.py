import gc
import sys
from typing import NamedTuple

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen

from streamproc.kernels import jit


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray


@jit.subroutine
def _pick(pair, spare, turns):
    kept = pair.left
    for _ in range(turns):
        kept, spare = spare, np.ones(len(kept), np.float32)
    return kept, pair.right


def test_borrowed_arguments_are_neither_lost_nor_leaked_and_numba_is_left_as_it_was(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    pick = jit.kernel(lambda pair, spare, turns: _pick(pair, spare, turns))
    arrays = [np.full(1, value, np.float32) for value in (3, 4, 5)]
    before = [sys.getrefcount(array) for array in arrays]
    results = [pick(Pair(*arrays[:2]), arrays[2], turns) for turns in range(3)]
    assert np.ravel(results).tolist() == [3, 4, 5, 4, 1, 4]
    del results
    assert [sys.getrefcount(array) for array in arrays] == before

    assert (JITCPUCodegen._library_class, gc.isenabled()) == (JITCodeLibrary, True)
    theirs = numba.njit(lambda: np.ones(2, np.float32), fastmath=jit._OPTIONS["fastmath"])
    assert theirs().tolist() == [1, 1]

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.daemon.harness import LOOK_DEG, PATIENCE_S

EXAMPLE = Path(__file__).parents[2] / "examples/client.py"
WITHOUT_OUR_LIBRARIES = f"""
import runpy, sys
sys.modules.update(numpy=None, streamproc=None)
runpy.run_path({str(EXAMPLE)!r})
"""


def test_the_example_prints_the_weights_with_only_pyzmq_and_msgpack(client):
    command = [sys.executable, "-c", WITHOUT_OUR_LIBRARIES, client.config.stream.control]
    state, *weights = subprocess.check_output(command, text=True, timeout=PATIENCE_S).splitlines()
    assert state == "ok"
    assert np.vdot(
        list(map(complex, weights)), client.geometry.steering(LOOK_DEG)
    ) == pytest.approx(1)
    assert client.counters()["telemetry_accepted"] == 1

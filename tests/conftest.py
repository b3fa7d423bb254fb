import contextlib
import logging
import os

# As the command does. Tests run beside daemons, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest

from tests.daemon.harness import in_thread, make_config


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(autouse=True)
def _unhook_command_logging():
    """A command that runs in this process would go on logging to that test's closed stderr."""
    logger = logging.getLogger("streamproc")
    handlers, level = list(logger.handlers), logger.level
    yield
    logger.handlers = handlers
    logger.setLevel(level)


@pytest.fixture
def start():
    """Starts a daemon from the arguments of `make_config`, and returns its client."""
    with contextlib.ExitStack() as daemons:
        yield lambda *mode, **keys: daemons.enter_context(in_thread(make_config(*mode, **keys)))


@pytest.fixture(params=["lockstep", "realtime"])
def client(request, start):
    """A client of a daemon in each mode."""
    return start(request.param)

import logging
import os

# As the command does. Tests run beside daemons, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest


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

import contextlib

import pytest

from tests.stream.harness import in_thread, make_config


@pytest.fixture
def start():
    """Starts a daemon from the arguments of `make_config`, and returns its client."""
    with contextlib.ExitStack() as daemons:
        yield lambda *mode, **keys: daemons.enter_context(in_thread(make_config(*mode, **keys)))


@pytest.fixture(params=["lockstep", "realtime"])
def client(request, start):
    """A client of a daemon in each mode."""
    return start(request.param)

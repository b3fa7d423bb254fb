import json

import pytest

from tests.release.conversation import STORED


@pytest.fixture(scope="session")
def released():
    return json.loads((STORED / "interface.json").read_text(encoding="utf-8"))

"""The example config and scenario that `init` writes and `demo` plays."""

from pathlib import Path

CONFIG = Path(__file__).with_name("config.toml")
SCENARIO = Path(__file__).with_name("scenario.toml")

"""The configs and scenarios that `init` writes and `demo` plays."""

from pathlib import Path

CONFIG = Path(__file__).with_name("config.toml")
SCENARIO = Path(__file__).with_name("scenario.toml")

# These two have $fields. The config goes on with the wing's, from [beamformer].
FIXED_ARRAY = Path(__file__).with_name("fixed-array.toml")
FIXED_SCENARIO = Path(__file__).with_name("fixed-scenario.toml")

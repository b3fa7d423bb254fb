"""Real-time adaptive beamforming for antenna arrays that change shape.

The names below are the library's whole public API. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamproc.config import Config, load_config
    from streamproc.errors import InputError
    from streamproc.messages.results import Estimate, Weights
    from streamproc.pipeline.processor import Processor

__all__ = ["Config", "Estimate", "InputError", "Processor", "Weights", "load_config"]

_MODULE_OF = {
    "Config": "config",
    "load_config": "config",
    "InputError": "errors",
    "Processor": "pipeline.processor",
    "Estimate": "messages.results",
    "Weights": "messages.results",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command can limit BLAS threads before numpy starts them.
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'streamproc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamproc.{_MODULE_OF[name]}"), name)

"""Config sections that turn features on together, for the soak test and the benchmark.

Hardware codes cannot go with filters, nor a pilot with sub-bands, so it takes two sets.
"""

from pathlib import Path
from typing import Any

import numpy as np

from streamproc.arraytypes import Complex

NAMES = ("none", "flight", "filters")
PILOT_PERIOD = 1024
PILOT: Complex = np.exp(0.5j * np.pi * np.random.default_rng(2).integers(4, size=256))

_SPACE: dict[str, Any] = {
    "pattern": {"cosine_exponent": 1.0},
    "scene": {
        "follow": True,
        "search_elevation_deg": [-45, 45],
        "nearest_m": 3.0,
        "beams": [{"name": "second", "look_deg": 22.0}],
    },
}


def sections(name: str, folder: Path) -> dict[str, Any]:
    """Writes the pilot's file into `folder`."""
    if name == "flight":
        np.save(path := folder / "pilot.npy", PILOT)
        pilot = {"file": str(path), "period_snapshots": PILOT_PERIOD, "max_offset_hz": 100.0}
        return _SPACE | {"pilot": pilot, "weights": {"iq_bits": 10}}
    if name == "filters":
        return _SPACE | {"receivers": {"equalise": True}, "beamformer": {"subbands": 8}}
    return {}

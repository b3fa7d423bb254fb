"""What elevation, element patterns and range cost in time. All samples are simulated.

`python -m tools.benchmark.space FOLDER` also times the plain wing on the checkout in FOLDER.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from streamproc import Config, Processor
from streamproc.arraytypes import Block, Real
from streamproc.tables.builtin import WING
from tools.benchmark.layout import markdown
from tools.benchmark.scene import blocks_of, simulate, wing_config

_PATCHES, _RAISED = {"cosine_exponent": 1.3}, {"search_elevation_deg": [-45, 45]}
_NEAR, _NO_TIMEOUT = {"nearest_m": 1.0}, {"telemetry_timeout_s": 1e9}
_ELEVATIONS_DEG, _RANGES_M = (0.0, 25.0, -35.0, 10.0), (2.0, 1.2, 3.5, 1.6)
_EFFECTS = {
    "Patch elements": (True, False, False),
    "Interferers out of plane": (False, True, False),
    "Near sources": (False, False, True),
    "All three": (True, True, True),
}
_DRIFTS_DEG_S = {"Steady": 0.0, "Turning at 30°/s": 30.0}
_PANEL_SIDE, _PANEL_SCENES, _TURNS, _BLOCKS = 8, 20, 3, 384

# It uses only what every version has.
_TIMER = """
import json, sys, time, numpy, streamproc
config, blocks = streamproc.Config.from_dict(json.loads(sys.argv[1])), numpy.load(sys.argv[2])
best = numpy.inf
for turn in range(4):
    processor = streamproc.Processor(config)
    for block in blocks[: len(blocks) // 4]:
        processor.process(block)
    start = time.process_time()
    for block in blocks[len(blocks) // 4 :]:
        processor.process(block)
    best = min(best, time.process_time() - start)
print(best)
"""


def table() -> str:
    """A tracking update on the wing, over that of a plain one; and a cold search on a panel."""
    columns = []
    for drift_deg_s in _DRIFTS_DEG_S.values():
        cases = [_wing(drift_deg_s, *effects) for effects in [(), *_EFFECTS.values()]]
        plain_s, *seconds = _tracking_s(cases)
        columns.append([f"{own_s / plain_s:.2f}×" for own_s in seconds])
    rows = [list(row) for row in zip(_EFFECTS, *columns, strict=True)]
    searches_ms = 1e3 * np.array(cold_searches_s())
    return (
        f"{markdown(['An update, over a plain one', *_DRIFTS_DEG_S], rows)}\n\n"
        f"A cold search for six sources on a panel of {_PANEL_SIDE} × {_PANEL_SIDE}: "
        f"{np.median(searches_ms):.0f} ms, and at most {searches_ms.max():.0f} ms"
    )


def cold_searches_s() -> list[float]:
    """A new processor's first update, from 4096 snapshots, for each of several scenes."""
    x, z = np.indices((_PANEL_SIDE, _PANEL_SIDE)).reshape(2, -1) * WING.build().wavelength_m / 2
    array = {"geometry": "fixed", "carrier_hz": WING.carrier_hz, "sample_rate_hz": 1e6}
    config = Config.from_dict(
        {
            "array": array | {"positions_m": np.c_[x, 0 * x, z].tolist()},
            "scene": {"look_deg": 10, "look_elevation_deg": 20, "search_elevation_deg": [-60, 60]},
        }
    )
    Processor(config).warm_up()
    wanted = {"wanted": True, "angle_deg": 11.0, "elevation_deg": 19.0, "power_db": 10.0}
    other = {"angle_deg": 0, "angle_spread_deg": 60, "elevation_spread_deg": 55, "power_db": 30}
    seconds = []
    for seed in range(_PANEL_SCENES):
        block = simulate(config, 4096, source=[wanted, *[other] * 5], seed=seed).block(0)
        processor, start_s = Processor(config), time.process_time()
        processor.process(block)
        seconds.append(time.process_time() - start_s)
    return seconds


def over_checkout(folder: Path, drift_deg_s: float) -> float:
    """A tracking update on the plain wing, over that of the version in `folder`."""
    config, blocks = _wing(drift_deg_s)
    document = {
        "array": WING.model_dump(exclude_none=True),
        "scene": config.scene.model_dump(include={"look_deg", "interferers_deg"}),
        "stream": _NO_TIMEOUT,
    }
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch, "blocks.npy"), blocks)

        def seconds(checkout: Path) -> float:
            paths = os.pathsep.join([str(checkout.resolve()), os.environ.get("PYTHONPATH", "")])
            command = [sys.executable, "-c", _TIMER, json.dumps(document), "blocks.npy"]
            environment = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
            return float(subprocess.check_output(command, cwd=scratch, env=environment))

        turns = [(seconds(Path(__file__).parents[2]), seconds(folder)) for _ in range(_TURNS)]
    ours, theirs = np.min(turns, axis=0)
    return float(ours / theirs)


def _wing(
    drift_deg_s: float, patches: bool = False, raised: bool = False, near: bool = False
) -> tuple[Config, list[Block]]:
    """A config that allows for these effects, and blocks that hold them."""
    pattern: dict[str, Any] = _PATCHES if patches else {}
    config = wing_config(
        pattern=pattern, scene=(_RAISED if raised else {}) | (_NEAR if near else {})
    )
    sources = [
        {"wanted": not index, "angle_deg": angle_deg, "power_db": 30.0 if index else 10.0}
        | {"drift_deg_s": drift_deg_s}
        | ({"elevation_deg": _ELEVATIONS_DEG[index]} if raised else {})
        | ({"range_m": _RANGES_M[index]} if near else {})
        for index, angle_deg in enumerate((11.0, -18.0, -8.0, 22.0))
    ]
    return config, blocks_of(simulate(config, 256, source=sources, pattern=pattern), _BLOCKS)


def _tracking_s(cases: list[tuple[Config, list[Block]]]) -> Real:
    """Each case's time for its blocks, once it has settled, in its best turn. They take turns."""
    best = np.full(len(cases), np.inf)
    for _ in range(_TURNS):
        for index, (config, blocks) in enumerate(cases):
            processor = Processor(config.updated(stream=_NO_TIMEOUT))
            for block in blocks[: _BLOCKS // 4]:
                processor.process(block)
            start_s = time.process_time()
            for block in blocks[_BLOCKS // 4 :]:
                processor.process(block)
            best[index] = min(best[index], time.process_time() - start_s)
    return best


if __name__ == "__main__":
    print(table())
    for name in sys.argv[1:]:
        for title, drift in _DRIFTS_DEG_S.items():
            print(f"{title}, plain wing: {over_checkout(Path(name), drift):.2f}× that of {name}")

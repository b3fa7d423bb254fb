"""What a pilot costs in time. All samples are simulated."""

import tempfile
import time
from pathlib import Path

import numpy as np

from streamproc import Config, Processor
from tools.benchmark.layout import markdown
from tools.benchmark.scene import line_config, simulate, wing_config

# The pilot's length, its period, and how far off frequency it may be.
PILOTS = [(256, 2000, 2000.0), (256, 20_000, 2000.0), (2048, 20_000, 2000.0), (256, 2000, 50_000.0)]
# Whether the pilot is sent, and how fast the sources move. If they do, every update is a full one.
CASES = {
    "Heard, moving": (True, 2.0),
    "Heard, steady": (True, 0.0),
    "Not in the air, moving": (False, 2.0),
}
_SNAPSHOTS, _TURN, _BLOCKS = 1024, 100, 500


def table() -> str:
    """The mean time of an update with a pilot over that without, while it is heard and sought."""
    rows = []
    for title, config in (("Wing", wing_config()), ("Line of 4", line_config(4))):
        for length, period, reach_hz in PILOTS:
            with tempfile.TemporaryDirectory() as folder:
                symbols = 1j ** np.random.default_rng(0).integers(4, size=length)
                np.save(path := Path(folder, "pilot.npy"), symbols)
                keys = {"file": path, "period_snapshots": period, "max_offset_hz": reach_hz}
                costs = [
                    _cost(config, config.updated(pilot=keys), *case) for case in CASES.values()
                ]
            pilot = f"{length} in {period}, ±{reach_hz / 1e3:g} kHz"
            rows.append([title, pilot, *(f"{cost:.1f}×" for cost in costs)])
    return markdown(["Array", "Pilot", *CASES], rows)


def _cost(plain: Config, piloted: Config, is_sent: bool, drift_deg_s: float) -> float:
    """The two take turns on the same blocks, and the first turn is not timed."""
    sources = [{"wanted": True, "angle_deg": 11.0, "power_db": 10.0, "pilot": is_sent}]
    sources += [{"angle_deg": a + 2, "power_db": 30.0} for a in plain.scene.interferers_deg or []]
    sources = [source | {"drift_deg_s": drift_deg_s} for source in sources]
    scene = simulate(piloted, _SNAPSHOTS, source=sources)
    processors = [
        Processor(c.updated(stream={"telemetry_timeout_s": 1e9})) for c in (plain, piloted)
    ]
    seconds = np.zeros(2)
    for first in range(0, _BLOCKS, _TURN):
        blocks = [scene.block(seq) for seq in range(first, first + _TURN)]
        for index, processor in enumerate(processors):
            if not first:
                processor.warm_up()
            start_s = time.process_time()
            updates = [processor.process(block) for block in blocks]
            seconds[index] += time.process_time() - start_s if first else 0.0
    if (updates[-1].estimate.pilot_t_ns is not None) != is_sent:
        raise RuntimeError(f"the pilot was misjudged: {updates[-1].reasons}")
    return float(seconds[1] / seconds[0])


if __name__ == "__main__":
    print(table())

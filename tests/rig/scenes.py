"""A short scenario on the morphing wing, for the rig's tests."""

import tomllib

from streamproc import Processor
from streamproc.messages.types import Acp, Event
from streamproc.simulation import Scenario, Simulation

BLOCKS = 40
TEXT = """
duration_s = 0.04
block_snapshots = 1000

[[source]]
wanted = true
angle_deg = 10.5
power_db = -5

[[source]]
name = "jammer"
angle_deg = -20
power_db = 30
on_s = 0.02

[shape]
times_s = [0, 1]
acp = [[0.48, 0.97], [0.5, 1.0]]
"""


def simulate(config, **changes):
    return Simulation(config, Scenario.from_dict(tomllib.loads(TEXT) | changes))


def offline(config, messages):
    """Each block's weights, with no daemon."""
    processor, weights = Processor(config), []
    for message in messages:
        if isinstance(message, Acp):
            processor.add_telemetry(*message)
        elif isinstance(message, Event):
            processor.steer(**message.details)
        else:
            weights.append(processor.process(message.block, message.t_ns, message.seq))
    return weights

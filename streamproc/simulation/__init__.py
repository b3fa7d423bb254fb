"""Simulated scenes with a known truth, and scores against it. docs/scenarios.md has the format."""

from streamproc.simulation.compatibility import load_scenario
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.simulator import Simulation
from streamproc.simulation.truth import Truth

__all__ = ["Scenario", "Simulation", "Truth", "load_scenario"]

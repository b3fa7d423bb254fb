"""The parts of a simulation that may come from files, and are the same for every seed."""

from dataclasses import dataclass

from streamproc.arraytypes import Complex
from streamproc.config import Config
from streamproc.pilots.files import read_pilot
from streamproc.simulation.coupling import TrueCoupling, true_coupling
from streamproc.simulation.elements import Elements, true_elements
from streamproc.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Fixtures:
    coupling: TrueCoupling
    elements: Elements | None
    pilot: Complex | None
    """The config's, if a source sends it."""

    @classmethod
    def load(cls, config: Config, scenario: Scenario) -> "Fixtures":
        """Raises `InputError`."""
        pilot, truth = None, scenario.coupling.truth
        if config.pilot.file and any(source.pilot for source in scenario.source):
            period, rate_hz = config.pilot.period_snapshots, config.array.sample_rate_hz
            pilot = read_pilot(config.pilot.file, period, rate_hz)
        return cls(
            true_coupling(truth, config.array.build()),
            true_elements(scenario.pattern or config.pattern, config.array, truth != "none"),
            pilot,
        )

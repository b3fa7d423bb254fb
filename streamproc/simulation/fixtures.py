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
        file, period = config.pilot.file, config.pilot.period_snapshots
        if file and period and any(source.pilot for source in scenario.source):
            pilot = read_pilot(file, period, config.array.sample_rate_hz)
        return cls(
            true_coupling(truth, config.array.build()),
            true_elements(scenario.pattern or config.pattern, config.array, truth != "none"),
            pilot,
        )

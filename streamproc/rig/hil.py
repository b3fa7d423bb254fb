"""One hardware-in-the-loop run: a scenario through a daemon, and the verdict on it."""

from dataclasses import dataclass
from datetime import UTC, datetime

from streamproc.errors import InputError
from streamproc.rig.player import Player, Tally
from streamproc.rig.replay import play_with_progress
from streamproc.rig.verdict import Verdict, judge
from streamproc.simulation import Simulation
from streamproc.simulation.scorecard import Scorecard
from streamproc.transport.client import Link


@dataclass(frozen=True)
class Run:
    title: str
    started: datetime
    is_paced: bool
    card: Scorecard
    tally: Tally
    verdict: Verdict

    @property
    def facts(self) -> dict[str, str]:
        """What a reader needs to repeat the run."""
        simulation, tally = self.card.simulation, self.tally
        rate_hz = simulation.config.array.sample_rate_hz
        return {
            "method": tally.method,
            "mode": tally.mode,
            "channels": str(simulation.geometry.channels),
            "seed": str(simulation.scenario.seed),
            "block_snapshots": str(simulation.scenario.block_snapshots),
            "sample_rate_hz": f"{rate_hz:.0f}",
            "pace": "at the sample rate" if self.is_paced else "flat out",
            "sent_snapshots_per_s": f"{tally.snapshots_per_s:.0f}",
        }


def run_hil(link: Link, simulation: Simulation, title: str, is_paced: bool) -> Run:
    """A daemon that dies or falls silent on the way is a failure, not an error."""
    started, card = datetime.now(UTC), Scorecard(simulation)
    player, breakdown = Player(link, card), None
    rate_hz = simulation.config.array.sample_rate_hz if is_paced else None
    try:
        play_with_progress(player, simulation.messages(), simulation.snapshots, rate_hz)
    except InputError as error:
        breakdown = str(error)
    verdict = judge(card, player.tally.counters, breakdown)
    return Run(title, started, is_paced, card, player.tally, verdict)

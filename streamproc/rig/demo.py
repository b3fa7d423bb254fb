"""The example scenario through a real daemon, beside plain MVDR on the same samples."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamproc import templates
from streamproc.arraytypes import Complex, Real
from streamproc.config import load_config
from streamproc.messages.types import Acp, Attitude, Snapshots
from streamproc.pictures import panels
from streamproc.pictures.tracks import draw_tracks
from streamproc.rig.daemons import Notify, own_daemon
from streamproc.rig.player import Player, Tally
from streamproc.rig.replay import describe_tally, play_with_progress, score_table
from streamproc.simulation import Simulation, load_scenario
from streamproc.simulation.scorecard import Scorecard
from streamproc.simulation.simulator import Simulated
from streamproc.simulation.space import rotation, unit_vectors


class PlainMvdr:
    """w = R̂⁻¹a from each block, for the look direction and the telemetry's shape and attitude."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.sinr_db: Real = np.full(simulation.blocks, np.nan)
        self.w: Complex = np.zeros(simulation.geometry.channels, dtype=complex)

    def messages(self) -> Iterator[Simulated]:
        """The simulation's stream, which is scored as it passes."""
        simulation, acp = self._simulation, None
        to_world: Real = np.eye(3)
        geometry, look = simulation.geometry, unit_vectors(simulation.config.scene.look_deg)
        for message in simulation.messages():
            yield message
            match message:
                case Acp(_, values):
                    acp = values
                case Attitude():
                    to_world = rotation(message[1:])
                case Snapshots(seq, _, block):
                    lead_m, x = geometry.positions(acp) @ (look @ to_world), block.astype(complex)
                    steering = np.exp(1j * geometry.wavenumber * lead_m)
                    self.w = np.linalg.solve(x.T @ x.conj(), steering)
                    self.sinr_db[seq] = simulation.truth(seq).sinr_db(self.w)


class Demo:
    def __init__(self) -> None:
        # Lockstep gives the same figures on every machine, however busy.
        config = load_config(templates.CONFIG, ["stream.mode=lockstep"])
        self.simulation = Simulation(config, load_scenario(templates.SCENARIO, config))
        self.card, self.plain = Scorecard(self.simulation), PlainMvdr(self.simulation)
        self._method = config.beamformer.method

    def run(self, notify: Notify) -> Tally:
        with own_daemon(self.simulation.config, notify) as link:
            player = Player(link, self.card)
            return play_with_progress(
                player, self.plain.messages(), self.simulation.snapshots, None
            )

    def describe(self, tally: Tally) -> Iterator[str]:
        yield f"{self.simulation.scenario.title} (simulated)."
        yield from describe_tally(tally)
        yield ""
        yield from score_table(
            {
                "SINR, dB: optimum": self.card.optimum_db,
                f"SINR, dB: {self._method}": self.card.sinr_db,
                "SINR, dB: plain MVDR": self.plain.sinr_db,
            }
        )

    def draw(self) -> Figure:
        assert self.card.last is not None
        seq, weights = self.card.last
        figure = Figure(figsize=(12, 9.5), dpi=100, layout="constrained")
        figure.suptitle(f"{self.simulation.scenario.title} (simulated)", fontsize="x-large")
        axes = figure.subplot_mosaic(
            [["shape", "tracks"], ["pattern", "pattern"], ["sinr", "loss"]]
        )
        panels.draw_shape(axes["shape"], self.card)
        draw_tracks(axes["tracks"], self.card)
        beams = {
            "plain MVDR": (self.plain.w, panels.ORANGE),
            self._method: (weights.w, panels.BLUE),
        }
        panels.draw_patterns(axes["pattern"], self.simulation.truth(seq), beams)
        axes["pattern"].set_title("Beam pattern at the end")
        panels.legend_below(axes["pattern"])
        self._draw_sinr(axes["sinr"])
        axes["loss"].plot(self.card.times_s, self.card.loss_db, color=panels.BLUE, lw=1)
        panels.over_time(
            axes["loss"], self.card, f"{self._method}'s loss against the optimum", "dB"
        )
        axes["loss"].set_ylim(0, max(1.0, axes["loss"].get_ylim()[1]))
        return figure

    def _draw_sinr(self, axes: Axes) -> None:
        panels.draw_sinr(axes, self.card, self._method)
        axes.plot(self.card.times_s, self.plain.sinr_db, color=panels.ORANGE, label="plain MVDR")
        for source in self.simulation.scenario.source:
            if source.on_s:
                axes.axvline(
                    source.on_s, color=panels.RED, ls="--", lw=1, label=f"{source.name} on"
                )
        panels.legend_below(axes)

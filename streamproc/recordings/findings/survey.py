"""Everything that is kept of a recording's updates."""

from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.messages.types import Snapshots, Summand
from streamproc.recordings.findings.history import History
from streamproc.recordings.findings.levels import Levels
from streamproc.recordings.findings.sources import Moment
from streamproc.recordings.processing.updates import Update


@dataclass
class BeamSurvey:
    history: History
    levels: Levels
    last: Moment | None = None
    """The last update that adapted, unless it was only of a stub of a block."""


class Survey:
    def __init__(self, config: Config, snapshots: int) -> None:
        """`config` has the recording's own sample rate."""
        channels, decimation = config.array.build().channels, config.band.decimation
        self.config, self.snapshots = config, snapshots
        self.beams = {
            name: BeamSurvey(History(snapshots), Levels(snapshots // decimation, 1))
            for name in (None, *(beam.name for beam in config.scene.beams))
        }
        self.input = Levels(snapshots, channels)
        self.updates_used = np.zeros(channels, dtype=int)
        """In how many updates each channel had a weight."""
        self.duration_s = 0.0
        """With gaps. The run after a restart follows straight on."""
        self.gaps = 0
        self._diagonals = np.zeros(channels)
        self._done = self._restarts = self._last_length = 0
        self._previous: tuple[int, int, float] | None = None

    def add(self, update: Update) -> None:
        message, time_s = update.input, self._advance(update.input)
        if isinstance(message, Snapshots):
            self.input.add(message.block)
        else:
            self._diagonals += message.matrix.diagonal().real * message.snapshots
        self.updates_used += update.weights.centre != 0
        for weights in (update.weights, *update.weights.beams.values()):
            beam = self.beams[weights.name]
            if weights.state != "held" and update.manifold is not None:
                moment = Moment(time_s, weights, update.manifold, update.config).with_wanted_named()
                weights = moment.weights
                if 2 * message.snapshots >= self._last_length or beam.last is None:
                    beam.last = moment
            beam.history.add(weights, time_s, self._done, self._restarts)
        for piece in update.beams:
            self.beams[piece.name].levels.add(piece.samples[:, None])
        self._done += message.snapshots
        self._last_length = message.snapshots

    @property
    def channel_powers(self) -> Real:
        """(channels,), in the samples' unit squared."""
        if self.input.segments:
            return np.asarray(self.input.spectra.mean(axis=0))
        return self._diagonals / self.snapshots

    def _advance(self, message: Summand) -> float:
        """The time of `message`, in seconds from the first."""
        time_s = self.duration_s
        if self._previous is not None:
            seq, t_ns, previous_s = self._previous
            self._restarts += message.seq == 0 or message.t_ns < t_ns - 10**9
            self.gaps += message.seq > seq + 1
            if message.seq > seq and message.t_ns > t_ns:
                time_s = previous_s + (message.t_ns - t_ns) / 1e9
        self._previous = message.seq, message.t_ns, time_s
        self.duration_s = time_s + message.snapshots / self.config.array.sample_rate_hz
        return time_s

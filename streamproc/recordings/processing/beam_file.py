"""Writing a beam as SigMF, with the frequency that its samples are centred on."""

import bisect
import math
from collections.abc import Sequence
from pathlib import Path

from streamproc.config import Config
from streamproc.messages.types import Beam, Snapshots, duration_ns
from streamproc.recordings.sigmf.metadata import EXTENSION
from streamproc.recordings.sigmf.writer import StreamWriter
from streamproc.recordings.source import Tuning


def beam_tunings(tunings: Sequence[Tuning], config: Config) -> list[Tuning]:
    """Weights shift no frequency, so only `[band]` moves the beam off the tuner."""
    shifted = [(t_ns, centre_hz + config.band.offset_hz) for t_ns, centre_hz in tunings]
    return shifted or [(0, config.array.carrier_hz)]


class BeamFile(StreamWriter):
    def __init__(self, stem: Path, config: Config, tunings: Sequence[Tuning]) -> None:
        """`config` has the recording's own sample rate, and `tunings` are the recording's."""
        self._times_ns, self._centres_hz = zip(*beam_tunings(tunings, config), strict=True)
        settings = {
            "method": config.beamformer.method,
            "scene": config.scene.model_dump(),
            "table": config.coupling.table,
        }
        fields = {f"{EXTENSION}:settings": settings}
        description = "The beamformer's output."
        super().__init__(stem, description, config.beam_rate_hz, self._centres_hz[0], fields)

    def add_piece(self, piece: Beam) -> None:
        """It is cut at each retune."""
        t_ns, samples, rate_hz = piece.t_ns, piece.samples[:, None], self._sample_rate_hz
        first = max(bisect.bisect_right(self._times_ns, t_ns) - 1, 0)
        for index in range(first, len(self._times_ns)):
            count = len(samples)
            if index + 1 < len(self._times_ns):
                due = (self._times_ns[index + 1] - t_ns - 1) * rate_hz / 1e9  # times are rounded
                count = min(max(math.ceil(due), 0), count)
            self.add(Snapshots(piece.seq, t_ns, samples[:count]), self._centres_hz[index])
            t_ns, samples = t_ns + duration_ns(count, rate_hz), samples[count:]
            if not len(samples):
                return

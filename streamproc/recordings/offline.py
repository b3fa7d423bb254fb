"""Beamforming a recording into files, with no sockets."""

import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from streamproc.config import Config
from streamproc.messages.types import Snapshots
from streamproc.pipeline.processor import Processor
from streamproc.recordings.opening import Recording
from streamproc.recordings.sigmf.metadata import DATA, EXTENSION, META
from streamproc.recordings.sigmf.writer import StreamWriter
from streamproc.recordings.updates import updates
from streamproc.recordings.weights_file import WeightsFile

_BEAM, _WEIGHTS = "beam", "weights.npz"
OUTPUTS = (_BEAM + META, _BEAM + DATA, _WEIGHTS)


@dataclass
class Outcome:
    """How many updates had each state, and each reason."""

    states: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)


def process_recording(
    config: Config, recording: Recording, directory: Path, advance: Callable[[int], object]
) -> Outcome:
    """Write `OUTPUTS` in `directory`, or nothing on failure. `advance` gets each block's length."""
    processor, geometry, outcome = Processor(config), config.array.build(), Outcome()
    processor.warm_up()  # as a daemon does: the order in which kernels load sets their last bit
    directory.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=directory) as name:
        draft = Path(name)
        beam = StreamWriter(
            draft / _BEAM,
            "The beamformer's output.",
            recording.sample_rate_hz,
            config.array.carrier_hz,
            {f"{EXTENSION}:settings": _settings(config)},
        )
        table = WeightsFile(draft / _WEIGHTS, geometry.channels, geometry.acp_count)
        with closing(beam), table:
            for message, weights, beams in updates(processor, recording.messages()):
                table.add(weights, beam.count)
                for piece in beams:
                    if piece.name is None:
                        beam.add(Snapshots(piece.seq, piece.t_ns, piece.samples[:, None]))
                outcome.states[weights.state] += 1
                outcome.reasons.update(weights.reasons)
                advance(len(message.block) if isinstance(message, Snapshots) else message.snapshots)
            table.save()
        for output in OUTPUTS:
            (draft / output).replace(directory / output)
    return outcome


def _settings(config: Config) -> dict[str, object]:
    return {
        "method": config.beamformer.method,
        "scene": config.scene.model_dump(),
        "table": config.coupling.table,
    }

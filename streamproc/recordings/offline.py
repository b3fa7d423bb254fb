"""Beamforming a recording into files, with no sockets."""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.messages.types import Acp, Event, Input, Snapshots
from streamproc.pipeline.processor import Processor
from streamproc.recordings.opening import Recording
from streamproc.recordings.sigmf.metadata import DATA, EXTENSION, META
from streamproc.recordings.sigmf.writer import StreamWriter
from streamproc.recordings.weights_file import WeightsFile

log = logging.getLogger(__name__)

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
            for (seq, t_ns, block), weights in _updates(processor, recording.messages()):
                table.add(weights, beam.count)
                beam.add(Snapshots(seq, t_ns, weights.apply(block)[:, None]))
                outcome.states[weights.state] += 1
                outcome.reasons.update(weights.reasons)
                advance(len(block))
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


def _updates(
    processor: Processor, messages: Iterable[Input]
) -> Iterator[tuple[Snapshots, Weights]]:
    """Each block with its weights, as a daemon in lockstep mode would compute them."""
    for message in messages:
        match message:
            case Snapshots(seq, t_ns, block):
                yield message, processor.process(block, t_ns, seq)
            case Acp(t_ns, values):
                with suppress(InputError):  # as in the daemon, `reasons` tells if it persists
                    processor.add_telemetry(t_ns, values)
            case Event("steer", aim):
                processor.steer(aim["look_deg"], aim["interferers_deg"])
            case Event("restart", _):
                processor.restart()
            case Event("reload", details):
                try:
                    processor.reload_table(details["table"])
                except InputError as error:  # the run may come from another machine
                    log.warning("the run changed its table, but the old one stays: %s", error)

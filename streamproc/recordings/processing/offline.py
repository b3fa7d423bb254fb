"""Beamforming a recording into files, with no sockets."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from streamproc.config import Config
from streamproc.pipeline.processor import Processor
from streamproc.recordings.findings.survey import Survey
from streamproc.recordings.opening import Recording
from streamproc.recordings.processing.beam_file import BeamFile
from streamproc.recordings.processing.updates import updates
from streamproc.recordings.processing.weights_file import WeightsFile
from streamproc.recordings.sigmf.metadata import DATA, META


def output_names(config: Config) -> list[str]:
    """What `process_recording` writes, though covariances give no beam."""
    names = []
    for name in (None, *(beam.name for beam in config.scene.beams)):
        beam, weights = _names(name)
        names += [beam + META, beam + DATA, weights]
    return names


def process_recording(
    config: Config, recording: Recording, directory: Path, advance: Callable[[int], object]
) -> Survey:
    """Write each beam and its weights in `directory`. `advance` gets each block's length."""
    if recording.sample_rate_hz != config.array.sample_rate_hz:
        config = config.updated(array={"sample_rate_hz": recording.sample_rate_hz})
    processor, survey = Processor(config), Survey(config, recording.snapshots)
    with ExitStack() as stack:
        beams, tables = {}, {}
        for name in survey.beams:
            beam_path, table_path = (directory / each for each in _names(name))
            beams[name] = stack.enter_context(
                closing(BeamFile(beam_path, config, recording.tunings))
            )
            tables[name] = stack.enter_context(closing(WeightsFile(table_path)))
        for update in updates(processor, recording.messages()):
            for weights in (update.weights, *update.weights.beams.values()):
                tables[weights.name].add(weights, beams[weights.name].count)
            for piece in update.beams:
                beams[piece.name].add_piece(piece)
            survey.add(update)
            advance(update.input.snapshots)
        for table in tables.values():
            table.save()
    return survey


def _names(beam: str | None) -> tuple[str, str]:
    ending = "" if beam is None else f"-{beam}"
    return f"beam{ending}", f"weights{ending}.npz"

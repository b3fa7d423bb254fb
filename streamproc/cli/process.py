"""`streamproc process`."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from tqdm import tqdm

from streamproc.cli.options import PATH, with_config
from streamproc.cli.outputs import check_outputs
from streamproc.cli.reading import Reading, with_reading
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.text.printable import printable
from streamproc.text.progress import CompilingBar

_REPORT = "report.html"
_MOST_NOTES = 40


@click.command("process")
@with_config
@click.argument("paths", metavar="RECORDING...", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write.")
@with_reading
@click.option("--no-report", is_flag=True, help=f"Leave out {_REPORT}.")
@click.option("--force", is_flag=True, help="Replace earlier results in DIR.")
def command(
    config: Config,
    paths: tuple[Path, ...],
    out: Path,
    reading: Reading,
    no_report: bool,
    force: bool,
) -> None:
    """Find a recording's sources and beamform it, with no daemon.

    RECORDING is SigMF, raw I/Q, .wav, .npy, .npz or .mat. Several files are one channel each.
    Writes report.html, weights.npz, beam.sigmf-meta and beam.sigmf-data.
    """
    from streamproc.pipeline.rehearsal import compiling_on_all_cores  # loads numba
    from streamproc.recordings.findings.wording import answer_lines
    from streamproc.recordings.processing.offline import output_names, process_recording

    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: not a directory")
    names = [_REPORT, *output_names(config)]
    with _warnings() as notes, reading.open(paths, config) as recording:
        check_outputs([out / name for name in names], force, config, recording.files)
        with _drafting(out, names) as draft, compiling_on_all_cores(config, CompilingBar()):
            total = recording.snapshots
            with tqdm(total=total, unit=" snapshots", unit_scale=True, disable=None) as bar:
                survey = process_recording(config, recording, draft, bar.update)
            if not no_report:
                from streamproc.rig.recording_report import report_html  # loads matplotlib

                (draft / _REPORT).write_text(report_html(recording, survey, notes), "utf-8")
    written = ", ".join(name for name in names if (out / name).exists())
    for line in (*answer_lines(survey), "", f"wrote {written} in {out}"):
        click.echo(printable(line))


@contextmanager
def _drafting(out: Path, names: list[str]) -> Iterator[Path]:
    """A folder whose files take the place of all earlier `names` in `out`, unless it fails."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as folder:
        yield Path(folder)
        for name in names:
            if (draft := Path(folder, name)).exists():
                draft.replace(out / name)
            else:
                (out / name).unlink(missing_ok=True)


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Show each of the package's warnings once, and keep them."""
    notes: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note = printable(record.getMessage())
            if len(notes) == _MOST_NOTES:
                note = "further warnings are not shown"
            if len(notes) <= _MOST_NOTES and note not in notes:
                notes.append(note)
                tqdm.write(f"warning: {note}", file=sys.stderr)

    logger, keeper = logging.getLogger("streamproc"), Keeper(logging.WARNING)
    logger.addHandler(keeper)
    try:
        yield notes
    finally:
        logger.removeHandler(keeper)

"""`streamproc process`."""

from pathlib import Path

import click
from tqdm import tqdm

from streamproc.cli.options import PATH, with_config, with_recording_options
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.recordings import open_recording
from streamproc.text.printable import printable

_REASONS_SHOWN = 10


@click.command("process")
@with_config
@click.argument("path", metavar="RECORDING", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write.")
@with_recording_options
@click.option("--force", is_flag=True, help="Replace an earlier beam and weights in DIR.")
def command(
    config: Config,
    path: Path,
    out: Path,
    telemetry: Path | None,
    block_snapshots: int | None,
    force: bool,
) -> None:
    """Beamform a recording (SigMF, .npy or .mat), with no daemon.

    Writes beam.sigmf-meta, beam.sigmf-data and weights.npz.
    """
    from streamproc.recordings.offline import OUTPUTS, process_recording  # loads numba

    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: not a directory")
    for name in OUTPUTS:
        if (out / name).exists() and not force:
            raise InputError(f"{out / name}: already exists; --force replaces it")
    with (
        open_recording(path, config, telemetry, block_snapshots) as recording,
        tqdm(total=recording.snapshots, unit=" snapshots", unit_scale=True, disable=None) as bar,
    ):
        outcome = process_recording(config, recording, out, bar.update)
    states = ", ".join(f"{count} {state}" for state, count in outcome.states.most_common())
    click.echo(f"{recording.snapshots} snapshots, {outcome.states.total()} updates: {states}")
    for reason, count in outcome.reasons.most_common(_REASONS_SHOWN):
        click.echo(f"  {count} × {printable(reason)}")
    click.echo(printable(f"wrote {', '.join(OUTPUTS)} in {out}"))

"""`streamproc process`."""

from pathlib import Path

import click
from tqdm import tqdm

from streamproc.cli.options import PATH, with_config
from streamproc.cli.outputs import check_outputs
from streamproc.cli.reading import Reading, with_reading
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.text.printable import printable

_REASONS_SHOWN = 10


@click.command("process")
@with_config
@click.argument("paths", metavar="RECORDING...", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write.")
@with_reading
@click.option("--force", is_flag=True, help="Replace an earlier beam and weights in DIR.")
def command(
    config: Config, paths: tuple[Path, ...], out: Path, reading: Reading, force: bool
) -> None:
    """Beamform a recording (SigMF, .npy or .mat), with no daemon.

    Writes beam.sigmf-meta, beam.sigmf-data and weights.npz.
    """
    from streamproc.recordings.offline import OUTPUTS, process_recording  # loads numba

    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: not a directory")
    with (
        reading.open(paths, config) as recording,
        tqdm(total=recording.snapshots, unit=" snapshots", unit_scale=True, disable=None) as bar,
    ):
        check_outputs([out / name for name in OUTPUTS], force, config, recording.files)
        outcome = process_recording(config, recording, out, bar.update)
    states = ", ".join(f"{count} {state}" for state, count in outcome.states.most_common())
    click.echo(f"{recording.snapshots} snapshots, {outcome.states.total()} updates: {states}")
    for reason, count in outcome.reasons.most_common(_REASONS_SHOWN):
        click.echo(f"  {count} × {printable(reason)}")
    click.echo(printable(f"wrote {', '.join(OUTPUTS)} in {out}"))

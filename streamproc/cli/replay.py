"""`streamproc replay`."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import click

from streamproc.cli.options import PATH, with_config
from streamproc.cli.reading import Reading, with_reading
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.rig.daemons import running_daemon
from streamproc.rig.player import Player
from streamproc.rig.replay import describe_scores, describe_tally, play_with_progress
from streamproc.simulation import Simulation, load_scenario
from streamproc.simulation.scorecard import Scorecard

_notify = partial(click.echo, err=True)

flat_out_option = click.option(
    "--flat-out", is_flag=True, help="Send as fast as the daemon takes it, not at the sample rate."
)


@click.command("replay")
@with_config
@click.argument("source", type=PATH, nargs=-1, required=True)
@flat_out_option
@with_reading
def command(config: Config, source: tuple[Path, ...], flat_out: bool, reading: Reading) -> None:
    """Stream a scenario (.toml) or a recording to a running daemon.

    For a scenario, the weights that come back are scored against the truth. Several raw files are
    one channel each.
    """
    if all(path.suffix.lower() != ".toml" for path in source):
        lines = _replay_recording(config, source, flat_out, reading)
    elif len(source) > 1:
        raise InputError("a scenario is replayed alone; several files are a recording's channels")
    elif reading == Reading():
        lines = _replay_scenario(config, source[0], flat_out)
    else:
        raise InputError(
            "--telemetry, --attitude, --block and --datatype are for recordings; "
            "a scenario sets its own"
        )
    click.echo("\n".join(lines))


def _replay_scenario(config: Config, path: Path, flat_out: bool) -> Iterator[str]:
    simulation = Simulation(config, load_scenario(path, config))
    card = Scorecard(simulation)
    rate_hz = None if flat_out else config.array.sample_rate_hz
    with running_daemon(config, _notify) as link:
        player = Player(link, card)
        tally = play_with_progress(player, simulation.messages(), simulation.snapshots, rate_hz)
    yield from describe_tally(tally)
    yield ""
    yield from describe_scores(card)


def _replay_recording(
    config: Config, paths: Sequence[Path], flat_out: bool, reading: Reading
) -> Iterator[str]:
    with reading.open(paths, config) as recording, running_daemon(config, _notify) as link:
        rate_hz = None if flat_out else recording.sample_rate_hz
        tally = play_with_progress(Player(link), recording.messages(), recording.snapshots, rate_hz)
    yield from describe_tally(tally)

"""`streamproc replay`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

from streamproc.cli.options import PATH, with_config, with_recording_options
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
@click.argument("source", type=PATH)
@flat_out_option
@with_recording_options
def command(
    config: Config,
    source: Path,
    flat_out: bool,
    telemetry: Path | None,
    block_snapshots: int | None,
) -> None:
    """Stream a scenario (.toml) or a recording to a running daemon.

    For a scenario, the weights that come back are scored against the truth.
    """
    if source.suffix.lower() != ".toml":
        lines = _replay_recording(config, source, flat_out, telemetry, block_snapshots)
    elif telemetry is None and block_snapshots is None:
        lines = _replay_scenario(config, source, flat_out)
    else:
        raise InputError("--telemetry and --block are for recordings; a scenario sets its own")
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
    config: Config, path: Path, flat_out: bool, telemetry: Path | None, block_snapshots: int | None
) -> Iterator[str]:
    from streamproc.recordings import open_recording

    with (
        open_recording(path, config, telemetry, block_snapshots) as recording,
        running_daemon(config, _notify) as link,
    ):
        rate_hz = None if flat_out else recording.sample_rate_hz
        tally = play_with_progress(Player(link), recording.messages(), recording.snapshots, rate_hz)
    yield from describe_tally(tally)

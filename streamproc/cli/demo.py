"""`streamproc demo`."""

from functools import partial
from pathlib import Path

import click

from streamproc.cli.options import PATH
from streamproc.text.printable import printable


@click.command("demo")
@click.option(
    "--out",
    type=PATH,
    default="streamproc-demo",
    show_default=True,
    metavar="DIR",
    help="Where to write demo.png, replacing an earlier one.",
)
def command(out: Path) -> None:
    """Play a simulated morphing wing through a daemon, and draw the result."""
    from streamproc.rig.demo import Demo

    out.mkdir(parents=True, exist_ok=True)
    demo = Demo()
    tally = demo.run(partial(click.echo, err=True))
    click.echo("\n".join(demo.describe(tally)))
    demo.draw().savefig(out / "demo.png")
    click.echo(f"\nWrote {printable(str(out / 'demo.png'))}. Next: streamproc init DIR")

"""`streamproc keys`."""

import json
import re
from pathlib import Path

import click

from streamproc.cli.options import PATH
from streamproc.errors import InputError
from streamproc.transport.security import PUBLIC_SUFFIX, SECRET_SUFFIX, write_key_pair


@click.command("keys")
@click.argument("folder", type=PATH)
@click.option("--client", default="client", show_default=True, help="The new client's name.")
def command(folder: Path, client: str) -> None:
    """Make CURVE keys in FOLDER: the daemon's, if it has none, and a new client's."""
    if not re.fullmatch(r"\w[\w.-]*", client) or client.lower() == "server":
        raise InputError(f'--client {client!r}: use letters, digits, "-" and "_", but not "server"')
    allowed = folder / "clients"
    server = folder / f"server{PUBLIC_SUFFIX}"
    public, secret = allowed / f"{client}{PUBLIC_SUFFIX}", folder / f"{client}{SECRET_SUFFIX}"
    if public.exists() or secret.exists():
        raise InputError(f"{folder} already has keys for {client}; name another with --client")
    allowed.mkdir(parents=True, exist_ok=True)
    if not server.exists():
        write_key_pair(server, server.with_suffix(SECRET_SUFFIX))
    write_key_pair(public, secret)
    click.echo("# Add this to the config.\n[security]")
    for key, path in {
        "server_key": server,
        "allowed_clients": allowed,
        "client_key": secret,
    }.items():
        click.echo(f"{key} = {json.dumps(str(path.absolute()), ensure_ascii=False)}")

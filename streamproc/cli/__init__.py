"""The `streamproc` command: one thin module a subcommand."""

"""Beamformers: one a file, behind the interface in `base`. No sockets, files or clocks."""

"""`streamproc feed`: live radios and autopilots, forwarded to a daemon."""

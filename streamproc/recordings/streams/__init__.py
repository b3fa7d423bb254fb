"""The channels of several files, lined up as one array."""

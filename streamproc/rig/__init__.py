"""Tools that stand beside a daemon: replay, hardware-in-the-loop runs and the monitor."""

"""The parts of every matplotlib figure."""

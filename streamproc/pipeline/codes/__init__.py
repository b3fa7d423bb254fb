"""Weights that hardware can hold. docs/hardware.md has the method."""

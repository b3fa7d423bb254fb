"""Telemetry, joined to blocks by time."""

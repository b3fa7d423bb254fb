"""Summing snapshots, remembering them, and noticing change."""

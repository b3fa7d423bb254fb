"""The service: its loop, its commands and its counters."""

"""Recordings on disk, read as the stream that they hold. docs/recordings.md has the formats."""

from streamproc.recordings.opening import Recording, open_recording

__all__ = ["Recording", "open_recording"]

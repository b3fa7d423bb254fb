"""The config section for a known waveform that the wanted source sends."""

from pydantic import NonNegativeFloat, PositiveInt

from streamproc.config.documents import RelativePath, Section


class PilotConfig(Section):
    file: RelativePath | None = None
    period_snapshots: PositiveInt | None = None
    max_offset_hz: NonNegativeFloat = 0.0

"""The config section for the hardware that holds the weights."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from streamproc.config.documents import Section


class WeightsConfig(Section):
    phase_bits: Annotated[int, Field(ge=1, le=16)] | None = None
    gain_step_db: PositiveFloat | None = None
    gain_range_db: NonNegativeFloat | None = None
    iq_bits: Annotated[int, Field(ge=2, le=24)] | None = None

"""The config section for the hardware that holds the weights."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from streamproc.config.documents import Section


class WeightsConfig(Section):
    phase_bits: Annotated[int, Field(ge=1, le=16)] | None = None
    gain_step_db: Annotated[float, Field(ge=0.001, le=120)] | None = None
    gain_range_db: Annotated[float, Field(ge=0, le=120)] | None = None
    iq_bits: Annotated[int, Field(ge=2, le=24)] | None = None

    @property
    def has_codes(self) -> bool:
        return self.phase_bits is not None or self.iq_bits is not None

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        step_db, range_db = self.gain_step_db, self.gain_range_db
        if self.iq_bits is not None and (self.phase_bits, step_db, range_db) != (None,) * 3:
            raise ValueError("iq_bits is for multipliers, and the other keys for phase shifters")
        if self.phase_bits is None and (step_db, range_db) != (None, None):
            raise ValueError("attenuators need phase_bits as well")
        if step_db is not None and range_db is None:
            raise ValueError("gain_step_db needs gain_range_db, the deepest attenuation")
        if range_db and (step_db is None or step_db > range_db):
            raise ValueError("gain_range_db needs a gain_step_db that is no larger")
        return self

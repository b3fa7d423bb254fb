"""The config section that picks one channel out of the input's band."""

from typing import Annotated

from pydantic import Field

from streamproc.config.documents import Section


class BandConfig(Section):
    offset_hz: float = 0.0
    decimation: Annotated[int, Field(ge=1, le=1024)] = 1

"""The config sections for what DIFI and MAVLink streams do not say about themselves."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from streamproc.config.documents import AnyCase, Section


def _check_distinct(items: list[object]) -> list[object]:
    if len({str(item).lower() for item in items}) < len(items):
        raise ValueError("lists one of them twice")
    return items


_DISTINCT = AfterValidator(_check_distinct)
StreamId = Annotated[int, Field(ge=0, lt=2**32)]
ValueName = Annotated[str, Field(min_length=1, max_length=10)]


class DifiConfig(Section):
    streams: Annotated[list[StreamId], _DISTINCT] | None = None
    bits: Annotated[int, Field(ge=4, le=16)] | None = None
    byte_order: Annotated[Literal["big", "little"], AnyCase] = "big"


class MavlinkConfig(Section):
    system: Annotated[int, Field(ge=1, le=255)] | None = None
    acp_names: Annotated[list[ValueName], _DISTINCT] | None = None
    clock: Annotated[Literal["radio", "host"], AnyCase] = "radio"

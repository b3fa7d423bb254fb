"""The config sections for sockets, access and metrics."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, ValidationInfo, model_validator

from streamproc.config.documents import AnyCase, RelativePath, Section, beside_document


def _check_endpoint(endpoint: str, info: ValidationInfo) -> str:
    match = re.fullmatch(r"tcp://[^\s/;]+:(\d{1,5}|\*)|ipc://.+", endpoint)
    if match is None or int((match[1] or "*").replace("*", "0")) > 65535:
        raise ValueError(f"should be tcp://HOST:PORT or ipc://PATH, got {endpoint!r}")
    is_elsewhere = (info.context or {}).get("folder", Path()) != Path()
    if is_elsewhere and (path := re.fullmatch(r"ipc://([^@*].*)", endpoint)):  # @ and * are no file
        return f"ipc://{beside_document(Path(path[1]), info)}"
    return endpoint


Endpoint = Annotated[str, AfterValidator(_check_endpoint)]


class StreamConfig(Section):
    mode: Annotated[Literal["realtime", "lockstep"], AnyCase] = "realtime"
    snapshots: Endpoint = "tcp://127.0.0.1:5550"
    telemetry: Endpoint = "tcp://127.0.0.1:5551"
    output: Endpoint = "tcp://127.0.0.1:5552"
    control: Endpoint = "tcp://127.0.0.1:5553"
    tap: Endpoint = "tcp://127.0.0.1:*"
    beam: bool = True
    update_interval_s: Annotated[float, Field(ge=0, le=10)] = 0.002
    telemetry_timeout_s: PositiveFloat = 0.25
    queue_messages: Annotated[int, Field(ge=2, le=4096)] = 32
    max_message_bytes: Annotated[int, Field(ge=4096, le=2**30)] = 2**25

    @property
    def endpoints(self) -> dict[str, str]:
        names = ("snapshots", "telemetry", "output", "control", "tap")
        return {name: getattr(self, name) for name in names}


class GnuRadioConfig(Section):
    sink: Endpoint | None = None
    pattern: Annotated[Literal["push", "pub"], AnyCase] = "push"
    pass_tags: bool = False
    key: Annotated[str, Field(max_length=255)] = ""
    block_snapshots: Annotated[int, Field(ge=16, le=2**16)] = 1024
    clock: Annotated[Literal["auto", "host", "samples"], AnyCase] = "auto"
    beam: Endpoint | None = None

    @model_validator(mode="after")
    def _check_sink(self) -> Self:
        if self.key and self.pattern != "pub":
            raise ValueError('only a PUB sink has a key; set pattern = "pub"')
        if self.sink and re.fullmatch(r"tcp://(\*:.*|.*:\*)", self.sink):
            raise ValueError("the daemon connects to the sink, so sink needs a host and a port")
        if self.sink and self.sink == self.beam:
            raise ValueError("sink and beam need different addresses")
        return self


class SecurityConfig(Section):
    server_key: RelativePath | None = None
    allowed_clients: RelativePath | None = None
    client_key: RelativePath | None = None
    allow_unencrypted: bool = False

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.server_key is None and (self.allowed_clients or self.client_key):
            raise ValueError("server_key is missing, so the other keys would have no effect")
        return self


class MetricsConfig(Section):
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    host: str = "127.0.0.1"

"""The SigMF fields that we read, checked, and the name and version of our own extension."""

import json
import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from streamproc.errors import InputError
from streamproc.recordings.folders import Folder
from streamproc.text.decoding import decode_text

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
EXTENSION, EXTENSION_VERSION = "streamproc", "1.1.0"

_MAX_BYTES = 2**26
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Count = Annotated[int, Field(ge=0, lt=2**63)]


def parse_datetime(text: str) -> int:
    """Unix nanoseconds from ISO 8601, which is UTC unless it says otherwise."""
    fraction = re.search(r"(?<=:\d\d)[.,](\d+)", text)  # datetime would keep only six digits
    whole = datetime.fromisoformat(text.replace(fraction[0], "") if fraction else text)
    seconds = (whole.replace(tzinfo=whole.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    return seconds * 10**9 + (int(fraction[1][:9].ljust(9, "0")) if fraction else 0)


def format_datetime(t_ns: int) -> str:
    seconds, nanoseconds = divmod(t_ns, 10**9)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class Extension(BaseModel):
    name: str
    version: str = ""


class Global(_Core):
    datatype: str
    version: str = "1"
    num_channels: Annotated[int, Field(ge=1)] = 1
    sample_rate: Annotated[float, Field(ge=1e-3, le=1e12)] | None = None
    offset: Count = 0
    dataset: str | None = None
    trailing_bytes: Count = 0
    metadata_only: bool = False
    # Before SigMF 1.0 this was a map.
    extensions: Annotated[
        list[Extension], BeforeValidator(lambda value: [] if isinstance(value, dict) else value)
    ] = Field(default_factory=list)
    journal: str | None = Field(None, alias=f"{EXTENSION}:journal")
    snapshot_rate: Annotated[float, Field(ge=1e-3, le=1e12)] | None = Field(
        None, alias=f"{EXTENSION}:snapshot_rate"
    )


class Capture(_Core):
    sample_start: Count = 0
    global_index: Count | None = None
    header_bytes: Count = 0
    frequency: float | None = None
    datetime: Annotated[
        Annotated[int, Field(gt=-(2**63), lt=2**63)] | None,
        BeforeValidator(lambda text: parse_datetime(str(text)) if text else None),
    ] = None
    """In Unix nanoseconds."""


class Metadata(BaseModel):
    global_: Global = Field(alias="global")
    captures: list[Capture] = Field(default_factory=list)


class _Stream(BaseModel):
    name: str


class _Streams(_Core):
    # SigMF 1.0 has [name, hash] where later versions have an object.
    streams: list[_Stream | Annotated[list[str], Field(min_length=1)]] = Field(min_length=1)


class _Collection(BaseModel):
    collection: _Streams


Model = TypeVar("Model", bound=BaseModel)


def read_metadata(folder: Folder, name: str) -> Metadata:
    metadata = _read(Metadata, folder, name)
    if _is_newer(metadata.global_.version, "1"):
        raise InputError(f"{name} is SigMF {metadata.global_.version}, and only 1.x can be read")
    for extension in metadata.global_.extensions:
        if extension.name == EXTENSION and _is_newer(extension.version, EXTENSION_VERSION):
            raise InputError(
                f"{name} is in format {extension.version}, from a newer streamproc; "
                f"this one reads {EXTENSION_VERSION}"
            )
    return metadata


def read_collection(folder: Folder, name: str) -> list[str]:
    """The metadata file of each stream, in order."""
    streams = _read(_Collection, folder, name).collection.streams
    names = (stream[0] if isinstance(stream, list) else stream.name for stream in streams)
    return [name.removesuffix(META) + META for name in names]


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = " ".join(str(part) for part in problem["loc"])
    return f"{place}: {problem['msg']:.200}".removeprefix(": ")


def _read(model: type[Model], folder: Folder, name: str) -> Model:
    with folder.open(name) as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{name} is over {_MAX_BYTES >> 20} MiB")
    text = decode_text(raw, name)
    try:
        document: Any = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{name} is not valid SigMF: {first_problem(error)}") from None


def _is_newer(version: str, known: str) -> bool:
    """By the major number alone: minor versions only add fields."""
    major = re.match(r"v?(\d{1,9})", version)
    return major is not None and int(major[1]) > int(known.partition(".")[0])

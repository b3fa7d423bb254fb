"""The SigMF fields that we read, checked, and the name and version of our own extension."""

import hashlib
import json
import logging
import re
from datetime import UTC, datetime, timedelta
from typing import IO, Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from streamproc.errors import InputError
from streamproc.recordings.sigmf.folders import Folder
from streamproc.text.decoding import decode_text

log = logging.getLogger(__name__)

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
EXTENSION, EXTENSION_VERSION = "streamproc", "1.1.0"

# We read these, or they only describe the samples.
_KNOWN_EXTENSIONS = (EXTENSION, "spatial", "antenna", "capture_details", "signal", "traceability")
_MAX_BYTES = 2**26
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Count = Annotated[int, Field(ge=0, lt=2**63)]


class Date(NamedTuple):
    t_ns: Annotated[int, Field(gt=-(2**63), lt=2**63)]
    """Unix time."""
    resolution_ns: int
    """The worth of its last digit."""


def parse_date(text: str) -> Date:
    """ISO 8601, which is UTC unless it says otherwise. A leap second runs into the next minute."""
    second = re.search(r"(?<=\d\d:\d\d:)(\d\d)(?:[.,](\d+))?", text)
    if second is None:
        return Date(_unix_seconds(text) * 10**9, 10**9)
    if int(second[1]) > 60:
        raise ValueError(f"a minute has no second {second[1]}")
    minute = _unix_seconds(f"{text[: second.start()]}00{text[second.end() :]}")
    digits = (second[2] or "")[:9]  # datetime would keep only six
    t_ns = (minute + int(second[1])) * 10**9 + int(digits.ljust(9, "0"))
    return Date(t_ns, 10 ** (9 - len(digits)))


def _unix_seconds(text: str) -> int:
    moment = datetime.fromisoformat(text.strip().upper())
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)


def format_datetime(t_ns: int) -> str:
    seconds, nanoseconds = divmod(t_ns, 10**9)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class Extension(BaseModel):
    name: str
    version: str = ""
    optional: bool = True


class Global(_Core):
    datatype: str
    version: str = "1"
    num_channels: Annotated[int, Field(ge=1)] = 1
    sample_rate: Annotated[float, Field(ge=1e-3, le=1e12)] | None = None
    offset: Count = 0
    dataset: str | None = None
    trailing_bytes: Count = 0
    metadata_only: bool = False
    sha512: str | None = None
    channel_index: Count | None = Field(None, alias="spatial:channel_index")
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
        Date | None, BeforeValidator(lambda text: parse_date(str(text)) if text else None)
    ] = None
    phase_offset: float | None = Field(None, alias="spatial:phase_offset")
    """In degrees, by which the samples lead those of an aligned receiver."""


class Metadata(BaseModel):
    global_: Global = Field(alias="global")
    captures: list[Capture] = Field(default_factory=list)


class _Stream(BaseModel):
    name: str
    hash: str | None = None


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
        if not extension.optional and extension.name not in _KNOWN_EXTENSIONS:
            message = "%s requires the extension %.40r, which is unknown here and is passed over"
            log.warning(message, name, extension.name)
    return metadata


def read_collection(folder: Folder, name: str) -> list[tuple[str, str | None]]:
    """The metadata file of each stream, in order, and its checksum."""
    streams = _read(_Collection, folder, name).collection.streams
    pairs = ((s.name, s.hash) if isinstance(s, _Stream) else [*s, None][:2] for s in streams)
    return [(str(name).removesuffix(META) + META, checksum) for name, checksum in pairs]


def check_sum(file: IO[bytes], name: str, expected: str, source: str) -> None:
    """Warn only: a file that was trimmed or annotated on purpose is still worth reading."""
    digest = hashlib.sha512()
    while piece := file.read(2**20):
        digest.update(piece)
    if digest.hexdigest() != expected.strip().lower():
        log.warning("%s fails its checksum (%s), so it was changed or damaged", name, source)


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

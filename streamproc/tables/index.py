"""A table's index: the TOML file that lists its states."""

from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import AfterValidator, Field, PositiveInt, field_validator, model_validator

from streamproc.config.documents import AnyCase, Section, load_document, refuse_escapes
from streamproc.errors import InputError
from streamproc.tables import matrix_files, touchstone_text
from streamproc.tables.matrix_files import Quantity
from streamproc.text.toml import read_toml

INDEX_NAME = "table.toml"
VERSION = 1


class State(Section):
    acp: list[float] = Field(default_factory=list)
    file: Annotated[str, Field(min_length=1), AfterValidator(refuse_escapes)]
    """Relative to the index."""

    def path_from(self, folder: Path) -> Path:
        """The file, even where the index was written on Windows, which ignores letter case."""
        path = folder
        for part in Path(self.file.replace("\\", "/")).parts:
            if path.is_dir() and not (path / part).exists():
                alike = [entry for entry in path.iterdir() if entry.name.lower() == part.lower()]
                part = alike[0].name if len(alike) == 1 else part
            path /= part
        return path


class Index(Section):
    version: int = VERSION
    description: str | None = None
    load_ohm: tuple[float, float] | None = None
    """The receivers' resistance and reactance; by default the conjugate match."""
    ports: list[PositiveInt] | None = None
    """The files' port, counted from 1, for each channel."""
    matrix: Annotated[Quantity | None, AnyCase] = None
    """What .npy, .npz and .mat files hold."""
    state: Annotated[list[State], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, keys: object) -> object:
        # First of all, since another version's keys would be reported as misspelt.
        version = keys.get("version", VERSION) if isinstance(keys, dict) else VERSION
        if version not in (VERSION, str(VERSION)):
            raise ValueError(f"version: this release reads version {VERSION}, not {version!r:.20}")
        return keys

    @field_validator("load_ohm", mode="before")
    @classmethod
    def _allow_plain_resistance(cls, load: object) -> object:
        return load if load is None or isinstance(load, list | tuple) else (load, 0.0)

    @field_validator("load_ohm")
    @classmethod
    def _check_load(cls, load: tuple[float, float] | None) -> tuple[float, float] | None:
        if load is not None and load[0] < 0:
            raise ValueError("the resistance cannot be negative")
        return load

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_none=True))


def is_export(path: Path) -> bool:
    """Whether `path` is named like a file that can hold one state's matrix."""
    suffix = path.suffix.lower()
    return suffix in matrix_files.SUFFIXES or bool(touchstone_text.SUFFIX.fullmatch(suffix))


def find_index(path: Path) -> Path:
    """The index that `path` means: itself, or the one in that folder."""
    if not path.is_dir():
        if path.exists() and (is_export(path) or path.suffix.lower() == ".csv"):
            raise InputError(f"{path}: not a table's index; `streamproc mcm build` makes one")
        return path
    if (path / INDEX_NAME).exists():
        return path / INDEX_NAME
    found = sorted(entry for entry in path.iterdir() if entry.suffix.lower() == ".toml")
    if len(found) != 1:
        advice = "name the index itself" if found else "`streamproc mcm build` makes one"
        raise InputError(f"{path}: this folder has no {INDEX_NAME}; {advice}")
    return found[0]


def read_index(path: Path) -> Index:
    return load_document(Index, path)


def settings_in(path: Path) -> dict[str, Any] | None:
    """What the index at `path` says besides its states, valid or not. None if it is no index."""
    try:
        keys = read_toml(path)
    except InputError:
        if path.suffix.lower() == ".toml":
            raise
        return None
    if "state" not in keys and not Index.model_fields.keys() >= keys.keys():
        return None
    return {key: value for key, value in keys.items() if key not in ("version", "state")}

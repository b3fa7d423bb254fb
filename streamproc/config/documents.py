"""TOML documents checked against pydantic models, with errors that name the key."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from streamproc.config.complaints import complaint
from streamproc.errors import InputError
from streamproc.text.toml import MAX_DEPTH, parse_toml, read_toml


class Section(BaseModel):
    """A table of a TOML document: unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic would take true for 1."""
        kind = cls.model_fields[info.field_name or ""].annotation
        if bool not in (kind, *get_args(kind)) and _holds_truth_value(value):
            raise ValueError("should be a number or text, not true or false")
        return value


Model = TypeVar("Model", bound=Section)


def beside_document(path: Path, info: ValidationInfo) -> Path:
    """`path` taken relative to the document being validated. It may have come from Windows."""
    folder: Path = (info.context or {}).get("folder", Path())
    typed = str(path)
    if os.name != "nt" and not os.path.lexists(folder / path):
        refuse_escapes(typed)
        if re.match(r"[A-Za-z]:[\\/]|\\\\", typed):
            raise ValueError(
                f"{typed:.80} is a path on Windows; give the file's place on this computer, with / "
                f"and no backslashes, or put {PureWindowsPath(typed).name:.80} beside this file"
            )
        path = Path(typed.replace("\\", "/"))
    with suppress(RuntimeError):  # ~name, where there is no such user
        path = path.expanduser()
    return (folder / path).absolute()


def refuse_escapes(path: str) -> str:
    """`path`, unless TOML has taken one of its backslashes for an escape."""
    if escape := re.search(r"[\x00-\x1f]", path):
        raise ValueError(
            f"{path!r:.80} holds the control character {escape[0]!r}, since a backslash between "
            '" marks is an escape; write the path with / instead'
        )
    return path


RelativePath = Annotated[Path, AfterValidator(beside_document)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def load_document(model: type[Model], path: Path, overrides: Iterable[str] = ()) -> Model:
    """Read the TOML file `path`, apply `section.key=value` overrides, and validate it."""
    document = read_toml(path)
    for override in overrides:
        try:
            _apply_override(document, override)
        except InputError as error:
            raise InputError(f"--set {override[:80]!r}: {error}") from None
    try:
        return validate(model, document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def validate(model: type[Model], document: Mapping[str, Any], folder: Path = Path()) -> Model:
    """Build `model` from plain data, whose paths are relative to `folder`."""
    try:
        return model.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(complaint(model, document, error)) from None


def _holds_truth_value(value: object, depth: int = 0) -> bool:
    if isinstance(value, list | tuple) and depth < MAX_DEPTH:
        return any(_holds_truth_value(item, depth + 1) for item in value)
    return isinstance(value, bool)


def _apply_override(document: dict[str, Any], override: str) -> None:
    dotted, equals, text = override.partition("=")
    if not equals:
        raise InputError("expected section.key=value")
    *sections, key = dotted.strip().split(".")
    if len(sections) >= MAX_DEPTH:
        raise InputError(f"nested too deeply: the limit is {MAX_DEPTH} levels")
    table = document
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(f"{section} is not a section")
    try:
        table[key] = parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        table[key] = text.strip()  # the shell has eaten a string's quotes

"""TOML documents checked against pydantic models, with errors that name the key."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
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
from pydantic_core import ErrorDetails

from streamproc.errors import InputError
from streamproc.text.decoding import is_unicode, read_text


class Section(BaseModel):
    """A table of a TOML document: unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic would take true for 1."""
        kind = cls.model_fields[info.field_name or ""].annotation
        items = value if isinstance(value, list) else [value]
        if bool not in (kind, *get_args(kind)) and any(isinstance(item, bool) for item in items):
            raise ValueError("should be a number or text, not true or false")
        return value


Model = TypeVar("Model", bound=Section)


def beside_document(path: Path, info: ValidationInfo) -> Path:
    """`path` taken relative to the document being validated."""
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


RelativePath = Annotated[Path, AfterValidator(beside_document)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def load_document(model: type[Model], path: Path, overrides: Iterable[str] = ()) -> Model:
    """Read the TOML file `path`, apply `section.key=value` overrides, and validate it."""
    document = _parse(path)
    for override in overrides:
        _apply_override(document, override)
    try:
        return validate(model, document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def validate(model: type[Model], document: Mapping[str, Any], folder: Path = Path()) -> Model:
    """Build `model` from plain data, whose paths are relative to `folder`."""
    try:
        return model.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_describe(model, problem)) from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # text from a web page has no-break spaces
            document = tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(number[1]) - 1]!r:.60}" if number else ""
        hint = "" if text.isascii() or is_unicode(path) else "; save the file as UTF-8"
        raise InputError(f"{path}: not valid TOML: {error}{line}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None
    # Western text has its accents one or two at a time. Any other code page has been misread.
    garbled = re.search(r"[^\x00-\x7f]{3,}", repr(document))
    if garbled and not is_unicode(path):
        cause = f"the text {garbled[0][:20]!r} is in an unknown code page"
        raise InputError(f"{path}: {cause}; save the file as UTF-8")
    return document


def _apply_override(document: dict[str, Any], override: str) -> None:
    dotted, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set {override!r}: expected section.key=value")
    *sections, key = dotted.strip().split(".")
    table = document
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {override!r}: {section} is not a section")
    try:
        table[key] = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        table[key] = text.strip()  # the shell has eaten a string's quotes


def _describe(model: type[Section], problem: ErrorDetails) -> str:
    location = problem["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    if problem["type"] == "extra_forbidden":
        return f"{key}: unknown key{_suggestion(model, location)}"
    if problem["type"] == "missing":
        return f"{key}: missing"
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    cause = problem["msg"].removeprefix("Input ")
    return f"{key}: {cause[0].lower()}{cause[1:]}, got {problem['input']!r:.60}"


def _suggestion(model: type[Section], location: tuple[int | str, ...]) -> str:
    *sections, typed = (part for part in location if isinstance(part, str))
    paths = list(_key_paths(model))
    siblings = [path[-1] for path in paths if list(path[:-1]) == sections]
    elsewhere = [".".join(path) for path in paths if path[-1] == typed]
    close = elsewhere or difflib.get_close_matches(typed.lower(), siblings, n=1)
    return f"; did you mean {close[0]}?" if close else f"; the keys here are {', '.join(siblings)}"


def _key_paths(annotation: Any) -> Iterable[tuple[str, ...]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield (key,)
            yield from ((key, *rest) for rest in _key_paths(field.annotation))
    else:
        for argument in get_args(annotation):
            yield from _key_paths(argument)

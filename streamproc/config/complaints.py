"""What pydantic found wrong, in the words of someone who writes TOML."""

import difflib
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

# By the first word of the error's type, as in float_type and float_parsing.
_KINDS = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    **dict.fromkeys(("list", "tuple", "set", "iterable"), "a list in square brackets"),
    **dict.fromkeys(("model", "dict", "mapping"), "a table of keys"),
}
_BOUNDS = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}


def complaint(model: type[BaseModel], document: object, error: ValidationError) -> str:
    """One line that names the key, what it should be, and what it is."""
    problems = error.errors(include_url=False)
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    problem = min(problems, key=lambda found: found["type"] != "extra_forbidden")
    location, value = _followed(document, problem["loc"])
    if problem["type"] == "extra_forbidden":
        cause = f"unknown key{_suggestion(model, location)}"
    elif problem["type"] in ("value_error", "assertion_error"):
        cause = str(problem["ctx"]["error"])
    elif problem["type"] != "missing":
        cause = f"{_expectation(problem)}, got {_shown(problem['input'])}{_advice(problem)}"
    elif isinstance(absent := problem["loc"][-1], str):
        location.append(absent)
        cause = "missing" if len(location) > 1 else "missing; the file needs that key or section"
    else:
        last = max(int(p["loc"][-1]) for p in problems if p["loc"][:-1] == problem["loc"][:-1]
                   and p["type"] == "missing")  # fmt: skip
        cause = f"should have {last + 1} values, got {_shown(value)}"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part:.60}" for part in location)
    return f"{key[1:]}: {cause}" if key else cause


def _followed(value: Any, location: Sequence[int | str]) -> tuple[list[int | str], Any]:
    """The steps of `location` that are in the document, and where they lead.

    The others are missing keys, or pydantic's names for the members of a union.
    """
    steps = []
    for step in location:
        is_item = isinstance(value, list | tuple) and step in range(len(value))
        if is_item or (isinstance(value, Mapping) and step in value):
            steps.append(step)
            value = value[step]
    return steps, value


def _expectation(problem: ErrorDetails) -> str:
    kind, context = problem["type"], problem.get("ctx", {})
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"should be {words} {context[bound]:.12g}"
    for limit, words in (("min_length", "at least"), ("max_length", "at most")):
        if limit in context:
            noun = "character" if kind.startswith("string") else "value"
            return f"should have {words} {context[limit]} {noun}{'s' * (context[limit] != 1)}"
    if "expected" in context:
        return f"should be {context['expected']}"
    if "pattern" in context:
        return f"should fit the pattern {context['pattern']}"
    if expected := _KINDS.get(kind.partition("_")[0]):
        return f"should be {expected}"
    message = problem["msg"].removeprefix("Input ")
    return message[0].lower() + message[1:]


def _advice(problem: ErrorDetails) -> str:
    kind, value = problem["type"], problem["input"]
    if kind == "literal_error" and isinstance(value, str):
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        close = difflib.get_close_matches(value[:100], choices, n=1)
        return f"; did you mean {close[0]!r}?" if close else ""
    if kind in ("float_parsing", "int_parsing"):
        return "; write it like 0.5 or 2.4e9, in the unit that the key names"
    if kind == "too_long" and isinstance(value, list) and all(type(v) is int for v in value):
        is_doubled = len(value) == 2 * problem["ctx"]["max_length"]
        return "; are those decimal commas?" if is_doubled else ""
    if kind == "list_type" and isinstance(value, Mapping):
        return "; give each such table a heading in double brackets, [[like.this]]"
    if kind == "model_type" and isinstance(value, list):
        return "; its heading takes single brackets"
    return ""


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple) and len(value) > 6:
        return f"{len(value)} values"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if isinstance(value, str | list | tuple):
        return f"{reprlib.repr(list(value) if isinstance(value, tuple) else value):.80}"
    return f"{value!s:.60}"


def _suggestion(model: type[BaseModel], location: list[int | str]) -> str:
    *sections, typed = [part for part in location if isinstance(part, str)] or [""]
    paths = list(_key_paths(model))
    siblings = [path[-1] for path in paths if list(path[:-1]) == sections]
    elsewhere = [".".join(path) for path in paths if path[-1] == typed]
    close = elsewhere or difflib.get_close_matches(typed[:100].lower(), siblings, n=1)
    return f"; did you mean {close[0]}?" if close else f"; the keys here are {', '.join(siblings)}"


def _key_paths(annotation: Any) -> Iterator[tuple[str, ...]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield (key,)
            yield from ((key, *rest) for rest in _key_paths(field.annotation))
    else:
        for argument in get_args(annotation):
            yield from _key_paths(argument)

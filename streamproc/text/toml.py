"""TOML as people type it, within limits that keep any file quick to refuse."""

import itertools
import re
import tomllib
from pathlib import Path
from typing import Any

from streamproc.errors import InputError
from streamproc.text.decoding import is_unicode, read_text

MAX_BYTES = 4_000_000
MAX_DEPTH = 16

# Each alternative also matches what is left unclosed, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'#.*|"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}|\'\'\'(?:[^\']++|\'(?!\'\'))*+\'{0,5}'
    r'|"(?:[^"\\\n]++|\\.?)*+"?|\'[^\'\n]*+\'?'
)
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_DEPTH}}}")
_ADVICE = {
    r'"[^"]*\\': 'a backslash between " marks is an escape; write the path with / instead',
    r"[“”„‘’«»]": 'use plain " marks',
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point, and no thousands separators",
    r"[=\[,]\s*(?:[−–]\d|-?\.\d|-?0\d|-?\d+\.(?!\d))": "write numbers like -0.5, 7 or 2.4e9",
    r"=\s*[-+]?\d[\d.]*(?:[eE][-+]?\d+)?+\s*[^\W\d_]|°": "leave out the unit: the key names it",
    r"=\s*(?:True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[^\W\d][^\"']*$": 'put text between " marks',
    r"^\s*(?:;|//|%)": "begin a comment with #",
    r"^\s*\w+\s*:": "write key = value",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The document in `path`. Raises `InputError`."""
    text = read_text(path, MAX_BYTES, "TOML file")
    try:
        try:
            document = parse_toml(text)
        except tomllib.TOMLDecodeError:  # text from a web page has no-break spaces
            document = parse_toml(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explained(error, text, path)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Western text has its accents one or two at a time. Any other code page has been misread.
    garbled = not text.isascii() and re.search(r"[^\x00-\x7f]{3,}", repr(document))
    if garbled and not is_unicode(path):
        cause = f"the text {garbled[0][:20]!r} is in an unknown code page"
        raise InputError(f"{path}: {cause}; save the file as UTF-8")
    return document


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but raises `InputError` first for what would exhaust it."""
    bare = _STRING_OR_COMMENT.sub("s", text)
    steps = (1 if bracket[0] in "[{" else -1 for bracket in re.finditer(r"[][{}]", bare))
    if _DEEP_KEY.search(bare) or any(depth > MAX_DEPTH for depth in itertools.accumulate(steps)):
        raise InputError(f"nested too deeply: the limit is {MAX_DEPTH} levels")
    if re.search(r"\b\w{1000}", bare):
        raise InputError("a number or a key is over 1000 characters long")
    return tomllib.loads(text)


def _explained(error: tomllib.TOMLDecodeError, text: str, path: Path) -> str:
    if text.lstrip().startswith(("{", "<")):
        return "not TOML, but JSON or XML; is it the right file?"
    number = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1 :][:1]
    typed = "".join(line)[:500]
    uncommented = _STRING_OR_COMMENT.sub(lambda found: found[0] * (found[0][0] != "#"), typed)
    advice = [hint for sign, hint in _ADVICE.items() if re.search(sign, uncommented)][:1]
    if str(error).startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = ["this is given twice; keep one"]
    if not text.isascii() and not is_unicode(path):
        advice.append("save the file as UTF-8")
    return "; ".join([f"not valid TOML: {error!s:.200}: {typed!r:.60}", *advice])

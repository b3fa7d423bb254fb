"""Reading text that people typed or saved, whatever their editor did to it."""

import codecs
from pathlib import Path

from streamproc.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("streamproc-cp1252", _as_cp1252)


def is_unicode(path: Path) -> bool:
    """Whether `read_text` need not guess at the file's code page."""
    raw = path.read_bytes()
    try:
        raw.decode(_encoding_of(raw))
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: Path) -> str:
    """The text of `path` with plain line ends.

    A byte that is not UTF-8 is read as Windows-1252. That is safe for numbers and keys, which are
    ASCII. Where free text matters, ask `is_unicode`.
    """
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return decode_text(raw, str(path))


def decode_text(raw: bytes, name: str) -> str:
    """As `read_text`, for the bytes of the file `name`."""
    encoding = _encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{name}: not valid {encoding.upper()}; is it cut short?") from None
        text = raw.decode(encoding, errors="streamproc-cp1252")
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"

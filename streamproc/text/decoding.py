"""Reading text that people typed or saved, whatever their editor did to it."""

import codecs
import re
from pathlib import Path

from streamproc.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python decodes a byte that is not UTF-8 to a lone surrogate, which this takes on to Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_HEAD_BYTES = 4096


def is_unicode(path: Path) -> bool:
    """Whether `read_text` need not guess at the file's code page."""
    raw = path.read_bytes()
    try:
        raw.decode(_encoding_of(raw))
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: Path, max_bytes: int = 1_000_000_000, kind: str = "text file") -> str:
    """The text of `path` with plain line ends. What is too large, or not text, is refused at once.

    A byte that is not UTF-8 is read as Windows-1252. That is safe for numbers and keys, which are
    ASCII. Where free text matters, ask `is_unicode`.
    """
    try:
        with path.open("rb") as file:
            _refuse_binary(file.peek(_HEAD_BYTES)[:_HEAD_BYTES], path, kind)
            size = path.stat().st_size or max_bytes  # a pipe has none until it has been read
            if size > max_bytes or len(raw := file.read(size + 1)) > max_bytes:
                raise InputError(f"{path}: over {max_bytes / 1e6:g} MB, the limit for a {kind}")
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
        text = raw.decode(encoding, errors="surrogateescape").translate(_WESTERN)
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _refuse_binary(head: bytes, path: Path, kind: str) -> None:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) and "CSV" in kind:
        raise InputError(f"{path}: this is a workbook; save the sheet as CSV")
    # A logger that loses power leaves zeros after its last line.
    text = head.decode(_encoding_of(head), errors="replace")
    text = text.rstrip("\0") or text
    # Unsigned samples lie around 128, where no byte is a control character or a space.
    is_wordless = text.count("\ufffd") > len(text) // 4 > 25 * len(text.split())
    if is_wordless or len(_CONTROLS.findall(text)) > 2 + len(text) // 50:
        raise InputError(
            f"{path}: holds binary data, so it is not a {kind}; are the files in the right order?"
        )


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

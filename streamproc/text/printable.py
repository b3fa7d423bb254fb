"""Outside text, made safe to show."""


def printable(text: str) -> str:
    """`text` as one line, with line breaks and terminal escapes spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)

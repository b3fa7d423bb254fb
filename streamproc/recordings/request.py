"""What a reader of any format is given."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from streamproc.config import Config
from streamproc.errors import InputError


@dataclass(frozen=True)
class Request:
    config: Config
    stack: ExitStack
    """Closes when the recording does."""
    channels: int
    """How many the file should hold: the array's, or its share of them."""
    datatype: str | None = None
    """What the user says that the samples are."""
    files: list[Path] = field(default_factory=list)
    """All that were opened."""

    def open(self, path: Path) -> IO[bytes]:
        """A seekable file, which stays open as long as the recording does."""
        if path.exists() and not path.is_file():  # opening a pipe might never end
            raise InputError("not an ordinary file")
        self.files.append(path)
        return self.stack.enter_context(path.open("rb"))

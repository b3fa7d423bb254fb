"""The files of a SigMF recording, on disk or inside an archive. Nothing is ever extracted."""

import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from streamproc.errors import InputError
from streamproc.recordings.request import Request


@dataclass(frozen=True)
class Folder:
    """Regular files by name. A name that metadata gives can reach nothing else."""

    sizes: dict[str, int]
    opener: Callable[[str], IO[bytes]]

    def open(self, name: str) -> IO[bytes]:
        """A seekable file, which stays open as long as the recording does."""
        if name not in self.sizes:
            raise InputError(f"{name} is missing")
        return self.opener(name)


def plain_name(name: str) -> str:
    """With SigMF's suffixes in lower case, though a memory card may have made them capitals."""
    return re.sub(r"(?i)\.sigmf-\w+$", lambda found: found[0].lower(), str(PurePosixPath(name)))


def beside(name: str, other: str) -> str:
    """The name of the file `other` in the same directory as `name`."""
    return plain_name(str(PurePosixPath(name).parent / other))


def on_disk(directory: Path, request: Request, depth: int = 0) -> Folder:
    """The files in `directory`, and down to `depth` folders below it."""
    sizes = dict(_sizes(directory, list(directory.iterdir()), depth))
    names = {plain_name(name): name for name in sorted(sizes)}  # lower case comes last, and wins
    return Folder(
        {plain: sizes[name] for plain, name in names.items()},
        lambda plain: request.open(directory / names[plain]),
    )


def _sizes(root: Path, paths: Iterable[Path], depth: int) -> Iterator[tuple[str, int]]:
    for path in paths:
        with suppress(OSError):  # a neighbour that has just gone, or is not ours to see
            if path.is_file():
                yield path.relative_to(root).as_posix(), path.stat().st_size
            elif depth and path.is_dir() and not path.name.startswith("."):
                yield from _sizes(root, path.iterdir(), depth - 1)


def in_archive(path: Path, request: Request) -> Folder:
    """A tar file, compressed or not, or a zip file."""
    stack = request.stack
    request.files.append(path)
    if path.name.lower().endswith(".zip"):
        return _in_zip(stack.enter_context(zipfile.ZipFile(path)), stack)
    if not tarfile.is_tarfile(path):
        raise InputError("not a SigMF archive, which is a tar file")
    with tarfile.open(path) as archive:
        members = {plain_name(member.name): member for member in archive if member.isfile()}

    def open_member(name: str) -> IO[bytes]:
        # Members that shared a decompressor would rewind it for one another at every block.
        archive = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        file = archive.extractfile(members[name])
        assert file is not None
        return file

    return Folder({name: member.size for name, member in members.items()}, open_member)


def _in_zip(archive: zipfile.ZipFile, stack: ExitStack) -> Folder:
    members = {plain_name(m.filename): m for m in archive.infolist() if not m.is_dir()}
    if any(member.flag_bits & 1 for member in members.values()):
        raise InputError("the archive has a password; unpack it first")
    sizes = {name: member.file_size for name, member in members.items()}
    return Folder(sizes, lambda name: stack.enter_context(archive.open(members[name])))

"""Which reader a file needs. A new format is one row of `_READERS`."""

from collections.abc import Callable
from pathlib import Path

from streamproc.errors import InputError
from streamproc.recordings.arrays.mat import mat_variables
from streamproc.recordings.arrays.matrices import read_matrices
from streamproc.recordings.arrays.npy import npy_variables, npz_variables
from streamproc.recordings.datatypes import HEAD_BYTES, likely_datatype
from streamproc.recordings.raw import named_datatype, read_raw
from streamproc.recordings.request import Request
from streamproc.recordings.sigmf.metadata import META
from streamproc.recordings.sigmf.reader import SUFFIXES, read_sigmf
from streamproc.recordings.source import Source
from streamproc.recordings.streams.stream import Stream
from streamproc.recordings.wav import read_wav

Reader = Callable[[Path, Request], Source | list[Stream]]
"""Gives a whole recording, or streams that are yet to be lined up with those of other files."""


def read_file(path: Path, request: Request) -> Source | list[Stream]:
    if not path.exists() and Path(f"{path}{META}").exists():
        path = Path(f"{path}{META}")
    path.stat()
    name = path.name.lower()
    known = (reader for suffixes, reader in _READERS.items() if name.endswith(suffixes))
    reader = read_sigmf if path.is_dir() else next(known, None)
    if reader is not None:
        if request.datatype and reader is not read_sigmf:
            raise InputError("this format states its own datatype; leave out --datatype")
        return reader(path, request)
    if request.datatype or named_datatype(path):
        return read_raw(path, request)
    likely = likely_datatype(request.open(path).read(HEAD_BYTES))
    raise InputError(
        f"a recording is {', '.join(suffixes[0] for suffixes in _READERS)}, .iqf, .pcap or "
        "raw I/Q, which needs the suffix .cf32, .ci16, .ci8 or .cu8, or else --datatype"
        + (f"; these bytes look like {likely}" if likely else "")
    )


def _read_npy(path: Path, request: Request) -> Source | list[Stream]:
    return read_matrices(path.name, npy_variables(request.open(path)), request)


def _read_npz(path: Path, request: Request) -> Source | list[Stream]:
    return read_matrices(path.name, npz_variables(request.open(path), request.stack), request)


def _read_mat(path: Path, request: Request) -> Source | list[Stream]:
    variables = mat_variables(request.open(path), request.stack)
    return read_matrices(path.name, variables, request, is_matlab=True)


_READERS: dict[tuple[str, ...], Reader] = {
    SUFFIXES: read_sigmf,
    (".npy",): _read_npy,
    (".npz",): _read_npz,
    (".mat",): _read_mat,
    (".wav", ".rf64"): read_wav,
}

"""Reading a pilot's waveform from .npy, SigMF or .mat."""

import json
import math
import re
import tarfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Complex
from streamproc.errors import InputError
from streamproc.text.decoding import decode_text

MIN_SAMPLES, MAX_SAMPLES = 16, 2**16
_MAX_BYTES = 2**26
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_REAL_VALUED = (
    "the pilot is real-valued, so its Q part may have been lost; "
    "if it has none (BPSK), save it as complex all the same"
)


def read_pilot(path: Path, period_snapshots: int, sample_rate_hz: float) -> Complex:
    """The waveform at unit mean power, (samples,). Raises `InputError`."""
    try:
        return _as_waveform(_load(path, sample_rate_hz), period_snapshots)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None
    except Exception as error:  # a damaged file makes its library raise almost anything
        raise InputError(f"{path}: cut short or damaged: {error!s:.100}") from None


def _load(path: Path, sample_rate_hz: float) -> NDArray[Any]:
    if not path.exists() and Path(f"{path}{_META}").exists():
        path = Path(f"{path}{_META}")
    suffix = path.suffix.lower()
    if not _size(path):
        raise InputError("the pilot is empty")
    if suffix == ".npy":
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if suffix == ".mat":
        return _load_mat(path)
    if suffix in (_META, _DATA):
        meta, data = path.with_suffix(_META), path.with_suffix(_DATA)
        _size(meta), _size(data)
        return _decode_sigmf(meta.read_bytes(), data.read_bytes(), sample_rate_hz)
    if suffix == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            meta_bytes, data_bytes = (_only_member(archive, ending) for ending in (_META, _DATA))
        return _decode_sigmf(meta_bytes, data_bytes, sample_rate_hz)
    raise InputError(f"a pilot is a .npy, .mat, {_META} or .sigmf file")


def _size(path: Path) -> int:
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise InputError(f"over {_MAX_BYTES >> 20} MiB; a pilot has at most {MAX_SAMPLES} samples")
    return size


def _load_mat(path: Path) -> NDArray[Any]:
    import h5py
    import scipy.io

    if not h5py.is_hdf5(path):
        name = _choose({name: shape for name, shape, _ in scipy.io.whosmat(path)})
        return np.asarray(scipy.io.loadmat(path, variable_names=[name])[name])
    with h5py.File(path) as file:  # version 7.3
        shapes = {key: item.shape for key, item in file.items() if isinstance(item, h5py.Dataset)}
        values: NDArray[Any] = file[_choose(shapes)][()].T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _choose(shapes: dict[str, tuple[int, ...]]) -> str:
    """The variable called pilot, or else the only one that is long enough to be one."""
    names = [name for name in shapes if name.lower() == "pilot"]
    names = names or [name for name, shape in shapes.items() if math.prod(shape) >= MIN_SAMPLES]
    if len(names := names or list(shapes)) != 1:
        found = f"{' and '.join(names):.200} could each be the pilot; call the right one pilot"
        raise InputError(found if names else "the pilot is empty")
    if math.prod(shapes[names[0]]) > 2 * MAX_SAMPLES:
        raise InputError(f"{names[0]} is too large; a pilot has at most {MAX_SAMPLES} samples")
    return names[0]


def _only_member(archive: tarfile.TarFile, ending: str) -> bytes:
    members = [m for m in archive if m.name.endswith(ending) and "/._" not in f"/{m.name}"]
    if len(members) != 1 or (file := archive.extractfile(members[0])) is None:
        raise InputError(f"it holds {len(members)} {ending} files, and a pilot is one")
    return file.read(_MAX_BYTES)


def _decode_sigmf(meta: bytes, data: bytes, sample_rate_hz: float) -> NDArray[Any]:
    document = json.loads(decode_text(meta, "the metadata"))
    fields, captures = document["global"], document.get("captures") or [{}]
    datatype = str(fields["core:datatype"]).strip().lower()
    if not (parts := re.fullmatch(r"([cr])([fiu])(8|16|32|64)(_le|_be)?", datatype)):
        raise InputError(f"core:datatype is {datatype!r:.40}, which is not a SigMF datatype")
    if parts[1] == "r":
        raise InputError(_REAL_VALUED)
    if (channels := fields.get("core:num_channels", 1)) != 1:
        raise InputError(f"it has {channels} channels, and a pilot has one")
    if not math.isclose(rate := fields.get("core:sample_rate", sample_rate_hz), sample_rate_hz):
        raise InputError(f"the pilot is sampled at {rate:g} Hz and the array at {sample_rate_hz:g}")
    dtype = np.dtype(f"{'>' if parts[4] == '_be' else '<'}{parts[2]}{int(parts[3]) // 8}")
    end = len(data) - fields.get("core:trailing_bytes", 0)
    pairs = np.frombuffer(data[captures[0].get("core:header_bytes", 0) : end], dtype).reshape(-1, 2)
    return pairs - 2.0 ** (int(parts[3]) - 1) if parts[2] == "u" else pairs


def _as_waveform(values: NDArray[Any], period_snapshots: int) -> Complex:
    if not values.size:
        raise InputError("the pilot is empty")
    if values.dtype.kind not in "ciuf":
        raise InputError(f"it holds {values.dtype}, not numbers")
    values = np.atleast_1d(values.squeeze())
    if values.dtype.kind != "c":
        if values.shape[1:] != (2,):
            raise InputError(_REAL_VALUED)
        values = values[:, 0] + 1j * values[:, 1]
    if values.ndim != 1:
        raise InputError(f"the shape is {values.shape}, and a pilot is one row or column")
    if len(values) > period_snapshots:
        raise InputError(
            f"the pilot has {len(values)} samples, so it is longer than its period: "
            f"pilot.period_snapshots is {period_snapshots}"
        )
    if not MIN_SAMPLES <= len(values) <= MAX_SAMPLES:
        raise InputError(f"a pilot has {MIN_SAMPLES} to {MAX_SAMPLES} samples, not {len(values)}")
    if not np.isfinite(values).all():
        raise InputError("the pilot has NaN or infinite samples")
    if not values.any():
        raise InputError("the pilot is empty: every sample is zero")
    scaled = values.astype(complex) / np.abs(values).max()
    waveform: Complex = scaled / np.sqrt(np.mean(np.abs(scaled) ** 2))
    return waveform

"""Finding a config's pattern files, and reading each at the carrier's frequency."""

import glob
import re
from pathlib import Path

from streamproc.arraytypes import Real
from streamproc.errors import InputError, blaming
from streamproc.patterns import cst, feko, hfss, nec
from streamproc.patterns.exports import Export, require_whole_ending
from streamproc.text.decoding import decode_text, read_text

MAX_FILE_BYTES = 2**28
# A patch's pattern changes noticeably over a few percent of frequency.
FREQUENCY_TOLERANCE = 0.02

_HEAD_BYTES = 2**14
_READERS = (
    (cst.FFS, cst.read_ffs),
    (feko.FFE, feko.read_ffe),
    (nec.OUTPUT, nec.read_output),
    (cst.ASCII, cst.read_ascii),
    (re.compile(r"\A\s*(?:[-+\d][-+\d.eE]*[ \t,;]+){2}\d+[ \t,;]*\n"), hfss.read_ffd),
)


def list_files(entries: list[Path]) -> tuple[list[Path], Real | None]:
    """The files that `pattern.files` stands for, and the elements' positions if HFSS lists them."""
    paths = [path for entry in entries for path in _matches(entry)]
    if len(paths) > 1:
        return paths, None
    with blaming(paths[0]), paths[0].open("rb") as file:
        raw = file.read(2**18)
    text = "" if len(raw) == 2**18 else _spaced(decode_text(raw, str(paths[0])))
    if not hfss.LISTING.match(text):
        return paths, None
    with blaming(paths[0]):
        names, positions_m = hfss.read_listing(text)
    return [paths[0].parent / name for name in names], positions_m


def read_exports(path: Path) -> list[Export]:
    """Every far field in a file. The format is told from the contents."""
    with blaming(path):
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"over the limit of {MAX_FILE_BYTES >> 20} MiB; export one frequency")
    text = _spaced(read_text(path))
    with blaming(path):
        if not text.strip():
            raise InputError("it is empty")
        for signature, read in _READERS:
            if signature.search(text[:_HEAD_BYTES]):
                require_whole_ending(text)
                return read(text)
        raise InputError(
            "not a far field from HFSS (.ffd), CST (.ffs or ASCII), FEKO (.ffe) or NEC"
        )


def at_carrier(exports: list[Export], carrier_hz: float) -> list[Export]:
    """The fullest far fields at the nearest frequency: a run often has a few cuts as well."""
    frequencies = sorted({export.frequency_hz or carrier_hz for export in exports})
    nearest = min(frequencies, key=lambda frequency: abs(frequency - carrier_hz))
    if abs(nearest / carrier_hz - 1) > FREQUENCY_TOLERANCE:
        others = f" (the nearest of {len(frequencies)})" if len(frequencies) > 1 else ""
        raise InputError(
            f"it is for another frequency, {nearest / 1e6:g} MHz{others}, "
            f"and array.carrier_hz is {carrier_hz / 1e6:g} MHz"
        )
    exports = [export for export in exports if (export.frequency_hz or carrier_hz) == nearest]
    most = max(len(export.theta_deg) for export in exports)
    return [export for export in exports if len(export.theta_deg) == most]


def _spaced(text: str) -> str:
    """Text that has been through a web page or a mail has no-break spaces."""
    return text.replace("\xa0", " ")


def _matches(entry: Path) -> list[Path]:
    """`*` is the only wildcard, since CST's names hold brackets. 2 comes before 17."""
    if "*" not in entry.name:
        return [entry]
    paths = list(entry.parent.glob(glob.escape(entry.name).replace("[*]", "*")))
    # macOS leaves a hidden twin beside each file.
    if not (paths := [path for path in paths if not path.name.startswith(".")]):
        raise InputError(f"{entry}: no file has such a name")
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name))

"""A table's states from a folder of exports: by a CSV list, or by the files' names."""

import os
import re
from decimal import Decimal
from functools import partial
from pathlib import Path, PureWindowsPath

from streamproc.arraytypes import Real
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.tables.index import State, is_export
from streamproc.text.columns import Column
from streamproc.text.spreadsheets import Sheet, read_sheet
from streamproc.text.units import METRES

_FILE_COLUMN = ("file", "filename", "path", "touchstone", "export", "name")
# File names often have a p where the decimal point would be.
_UNSIGNED = r"(?<!\d)\d+(?:[.,p]\d+)?(?!\d)"


def acp_names(array: ArrayConfig) -> list[str]:
    """What users call the ACPs: R1 and R2 on the wing, and otherwise ACP1, ACP2 and so on."""
    prefix = "R" if array.geometry == "two-ring" else "ACP"
    return [f"{prefix}{number + 1}" for number in range(array.build().acp_count)]


def find_exports(folder: Path) -> list[str]:
    """The matrix files in and below `folder`, relative to it."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    found = (path for path in folder.rglob("*") if is_export(path) and not path.is_dir())
    names = sorted(path.relative_to(folder).as_posix() for path in found)
    # macOS leaves a hidden ._twin beside each file that it copies.
    exports = [name for name in names if "/." not in f"/{name}"]
    for name in exports:
        if name.encode(errors="replace").decode() != name:  # unpacked from another code page
            raise InputError(f"{folder / name}: an index holds only UTF-8 names; rename the file")
    return exports


def states_from_sheet(
    path: Path, folder: Path, array: ArrayConfig, unit: str | None
) -> list[State]:
    """One state for each row of the CSV file. `unit` is for radii whose header gives none."""
    sheet = read_sheet(path, *_FILE_COLUMN)
    files = sheet.column(*_FILE_COLUMN)
    columns = [
        _acp_column(sheet, name, unit).numbers(fits=partial(_are_within, *limits))
        for name, limits in zip(acp_names(array), array.build().acp_range, strict=True)
    ]
    exports = find_exports(folder)
    states = []
    for row, typed in enumerate(files.texts()):
        file = _file_meant(typed, folder, exports)
        if file is None:
            raise files.error(row, f"names no single file in {folder}")
        states.append(State(acp=[float(column[row]) for column in columns], file=file))
    return states


def _are_within(low: float, high: float, values: Real) -> bool:
    return bool(((low <= values) & (values <= high)).all())


def _acp_column(sheet: Sheet, name: str, unit: str | None) -> Column:
    if name.startswith("R"):
        column = sheet.column(name, f"radius{name[1:]}", f"acp{name[1:]}", units=METRES)
        return column.assuming(unit) if unit else column
    # The config alone knows these ACPs' unit, so one in the header is only a label.
    titles = [column.title for column in sheet.columns if column.name == name.lower()]
    return sheet.column(*titles, name)


def _file_meant(typed: str, folder: Path, exports: list[str]) -> str | None:
    """Allows for another letter case, a missing extension or the path on another machine."""
    if not typed or min(typed) < " ":
        return None
    path = State(file=typed).path_from(folder)
    if path.is_file():
        return Path(os.path.relpath(path, folder)).as_posix()
    name = PureWindowsPath(typed).name.lower()
    alike = [file for file in exports if name in (Path(file).name.lower(), Path(file).stem.lower())]
    # A relative path through other folders may mean a namesake that is missing.
    bare = name == typed.lower() or PureWindowsPath(typed).root
    return alike[0] if len(alike) == 1 and bare else None


def states_from_names(
    pattern: str, folder: Path, array: ArrayConfig, unit: str | None
) -> list[State]:
    """One state for each file that fits `pattern`, such as "wing_{R1}_{R2}.s23p"."""
    names = acp_names(array)
    expression, exports = _compile(pattern, names), find_exports(folder)
    factor = Decimal(str(METRES[unit or "m"]))
    states = []
    for file in exports:
        if match := expression.fullmatch(file) or expression.fullmatch(file.rpartition(".")[0]):
            values = [Decimal(re.sub("[,pP]", ".", match[name])) * factor for name in names]
            states.append(State(acp=[float(value) for value in values], file=file))
    if not states:
        example = f"such as {exports[0]}" if exports else "which has no Touchstone or matrix files"
        raise InputError(f"the pattern {pattern!r} fits no file in {folder}, {example}")
    return sorted(states, key=lambda state: state.acp)


def _compile(pattern: str, names: list[str]) -> re.Pattern[str]:
    pieces = re.split(r"\{([^}]*)\}", pattern.replace("\\", "/"))
    fields = [field.strip().upper() for field in pieces[1::2]]
    if sorted(fields) != sorted(names):
        wanted = ", ".join(f"{{{name}}}" for name in names) or "no {field}"
        raise InputError(f"the pattern {pattern!r} should hold {wanted}, once each")
    pieces[0::2] = ["[^/]*?".join(map(re.escape, text.split("*"))) for text in pieces[0::2]]
    pieces[1::2] = [
        f"(?P<{field}>{'' if field.startswith('R') else '[+-]?'}{_UNSIGNED})" for field in fields
    ]
    return re.compile("".join(pieces), re.IGNORECASE)


def moved(states: list[State], folder: Path, new_folder: Path) -> list[State]:
    """The same states, with their files named relative to `new_folder`."""
    way_back = Path(os.path.relpath(folder.resolve(), new_folder.resolve()))
    return [State(acp=state.acp, file=(way_back / state.file).as_posix()) for state in states]


def parse_ports(text: str) -> list[int]:
    """[3, 2, 1, 4] from "3,2,1,4" or "3-1,4"."""
    ports: list[int] = []
    for item in re.split(r"[,;\s]+", text.strip("[] ")):
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", item)
        if match is None:
            raise InputError(f"{item!r} is neither a port nor a range such as 1-9")
        first, last = int(match[1]), int(match[2] or match[1])
        step = 1 if last >= first else -1
        ports += range(first, last + step, step)
    return ports

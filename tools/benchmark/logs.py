"""How long a telemetry log takes to read, and in how much memory. The rows are made up."""

import csv
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from streamproc import load_config, templates
from streamproc.recordings.logs.shape import read_telemetry
from tools.benchmark.layout import markdown

_START_NS = 1_742_860_800 * 10**9  # 2025-03-25


def _plain(row: int) -> str:
    return f"{row},0.5{row % 997:05},1.0{row % 991:05}\n"


def _european(row: int) -> str:
    seconds, milliseconds = divmod(row, 1000)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02},{milliseconds:03}"
    return f'25.03.2025;{clock};"500,{row % 997}";1.000,{row % 97}\n'


_STYLES = {
    "Plain numbers": ("t_ms,R1,R2\n", _plain),
    "Dates, quotes and decimal commas": ("Date;Time;R1 (mm);R2 (mm)\n", _european),
}


def logs_table() -> str:
    rows = [_measure(style, count) for style in _STYLES for count in (200_000, 2_000_000)]
    header = (
        "Log",
        "Rows",
        "File",
        "Time",
        "Over a bare `csv.reader`",
        "Peak memory over the file",
    )
    return markdown(header, rows)


def _measure(style: str, count: int) -> list[str]:
    array, (header, line) = load_config(templates.CONFIG).array, _STYLES[style]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        path.write_text(header + "".join(map(line, range(count))))
        size = path.stat().st_size

        def read() -> int:
            return len(read_telemetry(path, array, (_START_NS, _START_NS + 10**9), 1.0))

        def split() -> int:
            with path.open(newline="") as file:
                return sum(1 for _ in csv.reader(file, delimiter=";" if ";" in header else ",")) - 1

        ours_s, bare_s = _seconds(read, count), _seconds(split, count)
        tracemalloc.start()
        read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    figures = f"{size / 1e6:.0f} MB", f"{ours_s:.2g} s", f"{ours_s / bare_s:.1f}×"
    return [style, f"{count:,}", *figures, f"{peak / size:.1f}×"]


def _seconds(count_rows: Callable[[], int], expected: int) -> float:
    start = time.process_time()
    assert count_rows() == expected
    return time.process_time() - start

"""Showing that the kernels are being compiled."""

import logging
import sys
from typing import Any

log = logging.getLogger(__name__)

_WHAT = "compiling the kernels (on the very first start only)"


class CompilingBar:
    """Takes the share that is done. Shows a bar on a terminal, and otherwise logs one line."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, share: float) -> None:
        if self._bar is None:
            from tqdm import tqdm

            terminals = [file for file in (sys.stderr, sys.stdout) if file and file.isatty()]
            layout = f"{_WHAT} {{percentage:3.0f}}%|{{bar}}| {{elapsed}}"
            file = terminals[0] if terminals else None
            self._bar = tqdm(total=1.0, file=file, bar_format=layout, disable=not file, miniters=0)
            if not terminals:
                log.info(_WHAT)
        self._bar.update(share - self._bar.n)
        if share == 1:
            self._bar.close()

"""The README's library example, run as a reader would run it."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from streamproc.cli.main import streamproc

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"-?\d+")


def test_the_library_example_finds_the_source_and_nulls_the_jammer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init = re.search(r"^streamproc (init .*)", README, re.MULTILINE)[1]
    streamproc.main(shlex.split(init, comments=True), standalone_mode=False)
    capsys.readouterr()

    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", README, re.DOTALL).groups()
    example = {}
    exec(code, example)
    printed = capsys.readouterr().out

    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    *figures, null_db = map(int, NUMBER.findall(printed))
    *shown_figures, shown_null_db = map(int, NUMBER.findall(shown))
    assert figures == shown_figures
    # So deep a null moves by decibels with the last digits of the weights.
    assert null_db == pytest.approx(shown_null_db, abs=6)
    # Only the source is left, at 9 times the noise; the jammer had 900.
    noise_power = np.var(example["draws"])
    assert np.var(example["beam"]) / noise_power == pytest.approx(9, rel=0.15)

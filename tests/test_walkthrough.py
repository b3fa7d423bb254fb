"""docs/walkthrough.md, followed as a reader would follow it."""

import re
import shlex
from pathlib import Path

import numpy as np

from streamproc.cli.main import streamproc

PAGE = (Path(__file__).parents[1] / "docs" / "walkthrough.md").read_text(encoding="utf-8")
NUMBER = re.compile(r" *-?\d+\.?\d*")


def run_shell(script, monkeypatch):
    for program, *words in map(shlex.split, script.splitlines()):
        if program == "cd":
            monkeypatch.chdir(*words)
            continue
        assert program == "streamproc"
        matches = [sorted(map(str, Path().glob(word))) if "*" in word else [word] for word in words]
        streamproc.main([word for match in matches for word in match], standalone_mode=False)


def test_each_step_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    compared = 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        printed = capsys.readouterr().out
        if language == "sh":
            run_shell(text, monkeypatch)
        elif language == "python":
            exec(text, {})
        else:
            assert NUMBER.sub("#", printed) == NUMBER.sub("#", text)
            ours, shown = (np.array(NUMBER.findall(each), float) for each in (printed, text))
            np.testing.assert_allclose(ours, shown, rtol=0.03, atol=0.25)
            compared += 1
    assert compared == 3
    assert "Beam pattern" in Path("result/report.html").read_text(encoding="utf-8")

"""The Python blocks of each page run in order, and its commands name real flags."""

import re
import shlex
from pathlib import Path

import pytest

from sparsense.cli.app import command_group

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


def test_the_commands_exist():
    commands, count = command_group().commands, 0
    for page in PAGES:
        for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
            if line.startswith("sparsense "):
                name, *words = shlex.split(line, comments=True)[1:]
                known = {f for p in commands[name].params for f in p.opts + p.secondary_opts}
                flags = {word.split("=")[0] for word in words if re.match("--?[a-z]", word)}
                assert flags <= known, f"{page.name}: {line}"
                count += 1
    assert count > 20

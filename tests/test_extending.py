"""The commands of docs/extending.md, run on the files that the page shows."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pytest

from harvest_gym.cli.main import main

PAGE = (Path(__file__).parent.parent / "docs" / "extending.md").read_text(encoding="utf-8")
# The first command is left out: the second runs the same policy.
COMMANDS = re.findall(r"^harvest-gym (compare .*)", PAGE, flags=re.M)[1:]


@pytest.mark.parametrize("command", COMMANDS)
def test_what_the_user_wrote_is_scored_beside_esa(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for block, name in re.findall(r"^```\w+\n(# (\S+)\n.*?)^```", PAGE, flags=re.M | re.S):
        Path(name).write_text(block, encoding="utf-8")
    words = shlex.split(command)
    if words[1].startswith("careful"):
        pytest.importorskip("stable_baselines3")
        runpy.run_path("careful.py", run_name="__main__")
    quick = ["esa:V=30", "--only", "--slots", "300", "--seeds", "2", "--json"]
    assert main([*words, *quick]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert {row["policy"] for row in rows} == {words[1], "esa:V=30"}
    assert all(row["utility"] > 0 for row in rows if row["policy"] == words[1])

import io
import sys

from harvest_gym.cli.main import main
from harvest_gym.scenario import line, save_scenario
from harvest_gym.support.terminal import print_table


def test_a_table_is_aligned_and_has_no_trailing_spaces(capsys):
    print_table(("name", "note"), [("a", "a long note"), ("longer", "")])
    header, _, *rows = capsys.readouterr().out.splitlines()
    assert [header, *rows] == ["name     note", "a        a long note", "longer"]


def test_a_name_outside_the_consoles_code_page_is_spelt_out(tmp_path, monkeypatch):
    file = save_scenario(line(2, name="节点"), tmp_path)
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["describe", str(file)]) == 0
    assert console.buffer.getvalue().startswith(rb"\u8282\u70b9")

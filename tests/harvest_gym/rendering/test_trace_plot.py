import pytest
from PIL import Image

from harvest_gym.cli.main import main
from harvest_gym.readers.traces.options import ReadingOptions
from harvest_gym.readers.traces.trace_file import read_trace
from harvest_gym.rendering.trace_plot import trace_figure
from tests.sunny_files import log, sun

FAULTY = [0 if 85 <= hour < 153 else "" if 200 <= hour < 204 else sun(hour) for hour in range(240)]


def test_repairs_are_marked_where_they_are(tmp_path):
    (tmp_path / "sun.csv").write_text(log("GHI", FAULTY))
    whole = trace_figure(*read_trace(tmp_path / "sun.csv", ReadingOptions()), "sun").axes[0]
    bars = {bar.get_label(): bar.get_paths()[0].get_extents().intervalx * 24 for bar in whole.collections}
    assert bars["zeros in daytime"] == pytest.approx([85, 153], abs=0.2)
    assert bars["filled"] == pytest.approx([200, 204], abs=0.2)


@pytest.mark.parametrize("text", [log("GHI", FAULTY), "time,$P$\n10:00,0\n10:01,0\n", "1\nNaN\n3\n"])
def test_the_command_draws_any_trace(tmp_path, text):
    (tmp_path / "sun.csv").write_text(text)
    assert main(["trace", str(tmp_path / "sun.csv"), "--plot", str(tmp_path / "new" / "sun.png")]) == 0
    assert len(Image.open(tmp_path / "new" / "sun.png").getcolors(2**24)) > 50


def test_a_plot_never_replaces_the_data(tmp_path, capsys):
    (tmp_path / "sun.csv").write_text("1\n2\n")
    assert main(["trace", str(tmp_path / "sun.csv"), "--plot", str(tmp_path / "sun.csv")]) == 2
    assert "must end in .png" in capsys.readouterr().err
    assert (tmp_path / "sun.csv").read_text() == "1\n2\n"

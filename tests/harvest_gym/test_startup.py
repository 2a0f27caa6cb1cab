import importlib
import subprocess
import sys

import pytest

HEAVY = {"numba", "highspy", "torch", "pandas", "pvlib", "matplotlib", "networkx", "distributed"}


@pytest.mark.parametrize(
    ("code", "needed"),
    [
        ("import harvest_gym, harvest_baselines, harvest_train", set()),
        ("from harvest_gym.cli.main import main; main(['--help'])", set()),
        ("import gymnasium; gymnasium.make('harvest_gym:HarvestNet-v0').reset()", {"numba"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, needed):
    listing = f"{code}\nimport sys; print('modules', *sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", listing], capture_output=True, text=True, check=True
    ).stdout
    assert HEAVY & set(printed.splitlines()[-1].split()) == needed


@pytest.mark.parametrize("package", ["harvest_gym", "harvest_baselines", "harvest_train"])
def test_every_public_name_resolves(package):
    module = importlib.import_module(package)
    assert [name for name in module.__all__ if not hasattr(module, name)] == []
    assert not hasattr(module, "no_such_name")


def test_public_subpackages_need_no_import_of_their_own():
    code = "import harvest_gym as h; h.scenario.line, h.bounds.average_bound, h.rendering.__all__"
    subprocess.run([sys.executable, "-c", code], check=True)

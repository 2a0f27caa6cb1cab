import json
from pathlib import Path

import numpy as np
import pytest

from harvest_baselines.universal import Universal, Weights
from harvest_baselines.universal.features import FEATURES
from harvest_baselines.universal.weights import MAX_FILE_BYTES
from harvest_gym.errors import InputError

SAMPLE = Path(__file__).parents[2] / "fixtures" / "universal-weights-v1.json"


def test_the_stored_sample_gives_what_its_numbers_say():
    outputs = Weights.load(SAMPLE)(np.ones(len(FEATURES)))
    np.testing.assert_allclose(outputs, 0.5 * np.tanh(0.01 * len(FEATURES) + 0.1) - 0.25)


def test_saving_keeps_every_bit(tmp_path):
    shipped = Weights.load()
    shipped.save(tmp_path / "weights.json")
    loaded = Universal("HarvestNet-v0", tmp_path / "weights.json").weights
    features = np.random.default_rng(0).normal(size=(5, len(FEATURES)))
    assert (loaded(features) == shipped(features)).all()
    assert loaded.origin == shipped.origin


def test_the_shipped_weights_come_from_a_finished_run_on_random_networks():
    origin = Weights.load().origin
    assert (origin["algorithm"], origin["scenario"]) == ("PPO", None)
    assert origin["updates_done"] == origin["updates"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(format="other"), "format"),
        (lambda d: d.update(version=2), "version is 2"),
        (lambda d: d["inputs"].reverse(), "other inputs"),
        (lambda d: d.update(origin=[]), "origin"),
        (lambda d: d.update(layers=[]), "last layer"),
        (lambda d: d.update(layers=[{"matrix": []}]), "a matrix and a bias"),
        (lambda d: d["layers"].pop(), "last layer"),
        (lambda d: d["layers"][0]["matrix"].pop(), "layer 1"),
        (lambda d: d["layers"][0].update(bias=1), "layer 1"),
        (lambda d: d["layers"][0].update(bias=[float("nan")]), "NaN"),
        (lambda d: d["layers"][0].update(bias=[None]), "NaN"),
        (lambda d: d["layers"][0].update(bias=["x"]), "convert"),
        (lambda d: d["layers"][0].update(bias=[{}]), "number"),
        (lambda d: d["layers"][0].update(bias=[10**400]), "too large"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, change, cause):
    document = json.loads(SAMPLE.read_text())
    change(document)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"bad\.json.*{cause}"):
        Weights.load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "content",
    [b"", b"\x80\x04K\x01.", b"[" * 100_000, b"[]", SAMPLE.read_bytes() + b" " * MAX_FILE_BYTES],
    ids=["empty", "pickle", "deep", "list", "huge"],
)
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match="does not hold weights"):
        Weights.load(tmp_path / "other")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read.*absent\.json"):
        Weights.load(tmp_path / "absent.json")

import pytest

from harvest_gym import load_scenario

RELEASED = {
    "HarvestNet-v0": "c46d066545b47da5",
    "HarvestNet-Small-v0": "9f0fee68613abe37",
    "HarvestNet-Link-v0": "c36e5d2654371a77",
    "HarvestNet-Mesh-v0": "7f9896f4a72e5e98",
    "HarvestNet-Interference-v0": "8b19706e9c7a343b",
    "HarvestNet-Solar-v0": "c66850569e427127",
    "HarvestNet-Field-v0": "85c8e1ac03071e26",
}


@pytest.mark.parametrize(("env_id", "start"), RELEASED.items())
def test_keys_added_since_the_release_leave_its_fingerprints_alone(env_id, start):
    assert load_scenario(env_id).fingerprint().startswith(start)

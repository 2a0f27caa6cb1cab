"""One agent of each kind, as release 0.1.0 shipped it."""

from pathlib import Path

from harvest_baselines import load_agent

ENV_IDS = {
    "direct": "HarvestNet-v0",
    "correction": "HarvestNet-Mesh-v0",
    "local-correction": "HarvestNet-Field-v0",
}


def released_agent(kind):
    return load_agent(Path(__file__).parent / "fixtures" / f"agent-v1-{kind}.json")

import pytest

from harvest_baselines.studies.jobs import BoundJob


@pytest.fixture(autouse=True)
def _bounds_in_process(monkeypatch):
    """Starting a worker process takes longer than these studies' jobs."""
    monkeypatch.setattr(BoundJob, "isolated", False)

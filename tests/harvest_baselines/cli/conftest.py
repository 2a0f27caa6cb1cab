import pytest

from harvest_baselines.studies.jobs import BoundJob, ScoreJob


@pytest.fixture
def _in_process(monkeypatch):
    """Starting a worker process takes longer than a short command's jobs."""
    for job in (BoundJob, ScoreJob):
        monkeypatch.setattr(job, "isolated", False)

import pickle
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from harvest_gym.errors import HarvestError, InputError, MissingExtraError
from harvest_gym.sweeps import Executor, cluster
from tests import sweep_jobs
from tests.sweep_jobs import Misbehaves, Square, started, wait_until


def test_a_cluster_reports_a_failing_job_and_the_loss_of_its_scheduler(tmp_path):
    gate = tmp_path / "gate"
    gate.touch()

    def kill_once_started(scheduler):
        wait_until(lambda: started(tmp_path))
        scheduler.kill()

    with (
        sweep_jobs.cluster(tmp_path / "cluster") as (address, scheduler, _),
        Executor(scheduler=address) as executor,
        ThreadPoolExecutor(1) as helper,
    ):
        with pytest.raises(InputError, match="no good"):
            executor.run([Misbehaves("raises")])
        helper.submit(kill_once_started, scheduler)
        with pytest.raises(HarvestError, match="lost the scheduler"):
            executor.run([Square(1, tmp_path, gate)])


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
    with pytest.raises(InputError, match=f"no Dask scheduler answers at '{address}'"):
        Executor(scheduler=address)


@pytest.mark.parametrize("address", ["", "127.0.0.1:port", "nonsense://127.0.0.1:0"])
def test_a_malformed_address_is_a_clear_error(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="check the address"):
        Executor(scheduler=address)


def test_a_worker_with_other_code_refuses_the_job(tmp_path):
    with pytest.raises(HarvestError, match="other harvest-gym code"):
        cluster.execute("another release", pickle.dumps(Square(1, tmp_path)))
    assert not started(tmp_path)


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[cluster\]"'):
        Executor(scheduler="unused")

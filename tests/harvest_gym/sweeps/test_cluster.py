import dataclasses
import pickle
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harvest_gym.errors import HarvestError, HarvestWarning, InputError, MissingExtraError
from harvest_gym.sweeps import Executor, cluster
from harvest_gym.sweeps.remote_job import RemoteJob, local_path
from tests import sweep_jobs
from tests.sweep_jobs import Misbehaves, Square, squares, started, wait_until


def test_a_cluster_copes_with_each_mishap_in_turn(tmp_path):
    """One test, since a cluster is slow to start and the last steps destroy it."""
    with (
        sweep_jobs.cluster(tmp_path / "cluster") as (address, scheduler, workers),
        Executor(scheduler=address) as executor,
        ThreadPoolExecutor(1) as helper,
    ):
        failures_and_warnings_reach_the_caller(executor)
        an_interruption_stops_the_running_jobs(executor, *log_and_gate(tmp_path / "interrupted"))
        saved_jobs_outlive_their_worker(executor, workers, helper, *log_and_gate(tmp_path / "lost worker"))
        log, gate = log_and_gate(tmp_path / "lost scheduler")
        helper.submit(lambda: (wait_until(lambda: started(log)), scheduler.kill()))
        with pytest.raises(HarvestError, match="lost the scheduler"):
            executor.run([Square(1, log, gate)])


def log_and_gate(folder):
    folder.mkdir()
    (folder / "gate").touch()
    return folder, folder / "gate"


def failures_and_warnings_reach_the_caller(executor):
    with pytest.raises(InputError, match="no good"):
        executor.run([Misbehaves("raises")])
    with pytest.raises(HarvestError, match=r"ended 3 times, last with status 7.*cluster's workers"):
        executor.run([Misbehaves("dies")])
    # More often than there are workers, so that one of them must repeat itself.
    for how in ("dies once", "warns", "warns"):
        with pytest.warns(HarvestWarning, match="careful"):
            assert executor.run([Misbehaves(how)]) == ["done"]


def an_interruption_stops_the_running_jobs(executor, log, gate):
    psutil = pytest.importorskip("psutil")

    def interrupt(*_):
        wait_until(lambda: len(started(log)) == 2)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        executor.run([Square(1, log), Square(2, log, gate)], on_result=interrupt)
    wait_until(lambda: not psutil.pid_exists(dict(started(log))[2]), seconds=30)
    assert len(started(log)) == 2


def saved_jobs_outlive_their_worker(executor, workers, helper, log, gate):
    psutil = pytest.importorskip("psutil")

    def lose_the_worker_that_finished():
        wait_until(lambda: not any(executor._workers._client.has_what().values()), seconds=30)
        parent = psutil.Process(dict(started(log))[1]).ppid()
        (worker,) = (worker for worker in workers if worker.pid == parent)
        worker.kill()

    losses = []

    def on_result(index, _):
        if index == 0:
            losses.append(helper.submit(lose_the_worker_that_finished))
            losses[0].add_done_callback(lambda _: gate.unlink())

    assert executor.run([Square(1, log), Square(2, log, gate)], on_result=on_result) == squares([1, 2])
    losses[0].result()
    assert [number for number, _ in started(log)].count(1) == 1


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


@pytest.mark.parametrize(
    ("change", "message"),
    [({"code": "another"}, "other harvest-gym code"), ({"libraries": {"numpy": "0.1"}}, "numpy .*, not 0.1")],
)
def test_a_worker_with_other_code_or_libraries_refuses_the_job(tmp_path, change, message):
    with pytest.raises(HarvestError, match=message):
        dataclasses.replace(RemoteJob.of(Square(1, tmp_path)), **change).run(print)
    assert not started(tmp_path)


def test_a_job_carries_paths_in_a_form_that_any_system_opens(tmp_path):
    job = Square(1, tmp_path)
    pickled = RemoteJob.of(job).pickled
    assert type(tmp_path).__name__.encode() not in pickled
    assert pickle.loads(pickled) == job
    if sys.platform != "win32":
        assert local_path(r"C:\Users\me\policy.py", "nt") == Path("/C/Users/me/policy.py")
        assert local_path(r"runs\first", "nt") == Path("runs/first")


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[cluster\]"'):
        Executor(scheduler="unused")

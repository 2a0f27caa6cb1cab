import threading

import highspy
import pytest

from harvest_gym.bounds import average_bound, solver


def test_a_solve_in_its_own_thread_lets_go_of_the_scheduler_there(monkeypatch):
    threads, reset = [], highspy.Highs.resetGlobalScheduler

    def noting(_highs, blocking):
        threads.append(threading.current_thread())
        reset(blocking)

    monkeypatch.setattr(highspy.Highs, "resetThreadScheduler", noting, raising=False)
    monkeypatch.setattr(solver, "LONG_SOLVE_VARIABLES", 0)
    assert average_bound("HarvestNet-v0").utility == pytest.approx(2.035522)
    assert threads
    assert threading.current_thread() not in threads

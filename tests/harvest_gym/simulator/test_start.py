import numpy as np
import pytest

from harvest_baselines import Greedy
from harvest_gym import InputError, evaluate, load_scenario
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.scenario import Trace
from harvest_gym.simd.bundle import lane_arrays
from harvest_gym.simulator.climate import episode_key
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.start import Start
from tests.random_scenarios import scenario_with_effects

SUN = [0, 0, 0, 0, 3, 6, 6, 3, 0]
KEYS = {"idle_energy": 0.5, "restart_energy": 2, "capacity_leakage": 0.004}
SOLAR = load_scenario("HarvestNet-Small-v0").replace(harvest=Trace(values=SUN), **KEYS)


def test_each_lane_runs_as_a_scenario_with_its_store_charge_and_first_slot():
    capacity, energy, first = np.linspace(1.5, 16, 19), np.arange(19) % 3, np.arange(19)
    codec = Codec(SOLAR.with_hardware(16))
    group = RunGroup(Greedy(codec), codec, [7] * 19, Start(capacity[:, None], energy[:, None], first))
    group.advance(200)
    assert group.simulation.shape.read(group.controller.seen.capacity)[:, 0] == pytest.approx(capacity)
    for lane in (0, 5, 18):
        own = SOLAR.with_hardware(capacity[lane], initial_energy=float(energy[lane]))
        own = own.replace(harvest=Trace(values=np.roll(SUN, -first[lane]).tolist()))
        (alone,), together = evaluate(Greedy(own), own, 200, [7]).per_seed, group.results()[lane]
        assert (together.utility, together.downtime) == (alone.utility, alone.downtime)
        assert together.downtime > 0


@pytest.mark.parametrize(
    ("start", "message"),
    [(Start(capacity=1e6), "exceeds"), (Start(energy=[1, 2]), "shape"), (Start(trace_slot=-1), "between 0")],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        RunGroup(Greedy(SOLAR), Codec(SOLAR), [0], start)


def states_of(simulation):
    """By path, a copy of every array that a network has to itself."""
    return {path: array.copy() for path, array in lane_arrays(simulation.world) if len(array) > 1}


def test_a_restart_leaves_no_state_behind_and_a_take_over_misses_none():
    codec = Codec(scenario_with_effects(0))
    used, fresh = (RunGroup(Greedy(codec), codec, range(32)) for _ in range(2))
    used.advance(50)
    first, last = states_of(fresh.simulation), states_of(used.simulation)
    fresh.simulation.take_over(used.simulation)
    taken = states_of(fresh.simulation)
    left = {path.split(".")[0] for path in last if not np.array_equal(last[path], taken[path])}
    # New weather, what the last policy saw and did, and the records of the last run.
    assert left == {"weather", "probes", "plan", "window", "outages", "service", "ledger"}
    for _, array in lane_arrays(used.simulation.world):
        array[...] = 1
    used.simulation.restart([episode_key(np.random.default_rng(seed)) for seed in range(32)])
    np.testing.assert_equal(states_of(used.simulation), first)

import numpy as np
import pytest

from harvest_baselines import Greedy
from harvest_gym import InputError, evaluate, load_scenario
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.scenario import Trace
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.start import Start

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

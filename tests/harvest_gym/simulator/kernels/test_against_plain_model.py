import numpy as np
import pytest

from harvest_gym import HarvestEnv
from harvest_gym.simulator.climate import sample_weather
from tests.plain_model import PlainModel
from tests.random_scenarios import random_scenario

pytestmark = pytest.mark.kernels

SLOTS = 60


@pytest.mark.parametrize("seed", range(80))
def test_kernels_follow_the_plain_rules(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    env, plain = HarvestEnv(scenario, control="full"), PlainModel(scenario)
    network, weather = env.codec.network, sample_weather(scenario, seed, SLOTS)
    env.reset(seed=seed)

    def sixteenths(*shape):  # exact in an action, and coarse enough to give ties
        return rng.integers(0, 17, shape) / 16

    for slot in range(SLOTS):
        decision = {
            "admission": sixteenths(network.flows) * network.max_admission,
            "power": sixteenths(network.links) * network.max_link_power,
            "preference": sixteenths(network.links, network.commodities) + (network.commodities == 1),
            "refusal": sixteenths(network.nodes) * (rng.random() < 0.2) * network.max_harvest.clip(max=0.5),
            "discard": sixteenths(network.nodes, network.commodities) * (rng.random() < 0.2),
        }
        env.step(env.codec.action(**decision))
        power = plain.step(decision, *(part[slot] for part in weather))
        assert env.state.power == pytest.approx(power, abs=1e-9)
        assert env.state.queues == pytest.approx(np.array(plain.queues()), abs=1e-9)
        assert env.state.energy == pytest.approx(list(plain.energy.values()), abs=1e-9)
    assert env.ledger.delivered == pytest.approx(plain.delivered, abs=1e-9)
    assert env.ledger.dropped == pytest.approx(plain.dropped, abs=1e-9)

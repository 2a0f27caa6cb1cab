"""What the tests of the baselines share."""

from harvest_gym.scenario import Markov, load_scenario

PAPER = load_scenario("HarvestNet-v0")
# The other reading of the paper's chain: 0.3 is the chance of staying.
STAYING = PAPER.replace(
    channel=Markov(values=[1, 2], transitions=[[0.3, 0.7], [0.7, 0.3]]),
    harvest=Markov(values=[0, 2], transitions=[[0.3, 0.7], [0.7, 0.3]]),
)


def on_needed_hardware(policy_class, scenario, V):
    return scenario.with_hardware(*policy_class.hardware_needed(scenario, V))


def states(policy, env, slots, seed=0):
    """The env's state after each slot of a plain loop."""
    observation, _ = env.reset(seed=seed)
    for _ in range(slots):
        observation, *_ = env.step(policy.predict(observation)[0])
        yield env.state

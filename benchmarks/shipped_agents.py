"""Score the shipped agents beside the rules, for the manual: python -m benchmarks.shipped_agents

Only agents that have changed since they were scored are run, unless `--fresh` is given.
The benchmark's tasks are left to `harvest-gym benchmark`.
"""

import warnings

from cyclopts import App

from benchmarks import published
from harvest_baselines.agents.agent import AnyAgent, load_agent
from harvest_baselines.agents.shipped import WEIGHTS_FOLDER
from harvest_baselines.catalog import parse_policy
from harvest_gym import HarvestWarning, bounds, evaluate, load_scenario
from harvest_gym.registration import BENCHMARK_IDS, DEFAULT_ENV, ENV_IDS

SLOTS, SEEDS = 100_000, 20
METHOD = f"python -m benchmarks.shipped_agents: utility over {SLOTS:,} slots on {SEEDS} seeds."
RULES = {"tuned": "tuned", "universal": "universal", "ESA": "esa", "MESA": "mesa"}


def shipped() -> list[tuple[str, AnyAgent]]:
    """Each agent with the id of its network, in the order of the ids and then by hardware."""
    return [
        (env_id, agent)
        for env_id in ENV_IDS
        for agent in sorted(
            map(load_agent, (WEIGHTS_FOLDER / env_id).glob("*.json")),
            key=lambda agent: (agent.battery, agent.backlog_cost),
        )
    ]


def label(env_id: str, agent: AnyAgent) -> str:
    network = "paper's" if env_id == DEFAULT_ENV else env_id.split("-")[1]
    cost = f", cost {agent.backlog_cost:g}" if agent.backlog_cost else ""
    return f"{network} {agent.battery:g}/{agent.buffer:g}{cost}"


def digest(agent: AnyAgent) -> str:
    return agent.digest[:12]


def score(*, fresh: bool = False) -> None:
    """Write docs/data/agents.csv.

    Args:
        fresh: Score every agent again, as after a change to a rule.
    """
    known = {} if fresh else {row["Digest"]: row for row in published.load("agents").rows}
    rows = []
    for env_id, agent in shipped():
        if env_id not in BENCHMARK_IDS:
            rows.append(known.get(digest(agent)) or _row(env_id, agent))
            print(*rows[-1].values(), sep=" | ", flush=True)
    published.save("agents", METHOD, rows)


def _row(env_id: str, agent: AnyAgent) -> published.Row:
    scenario = load_scenario(env_id).for_days("test").with_hardware(agent.battery, agent.buffer)
    # ESA and MESA warn that small hardware blocks their traffic, which their scores show.
    with warnings.catch_warnings(action="ignore", category=HarvestWarning):
        rules = {title: parse_policy(name).score(scenario, SLOTS, SEEDS)[0] for title, name in RULES.items()}
    ours = evaluate(agent.policy(scenario), scenario, SLOTS, SEEDS)
    better = max(rules["tuned"], rules["universal"], key=lambda rule: rule.utility)
    lead, half_width = ours.advantage_over(better)
    bound = bounds.average_bound if scenario.traces() else bounds.battery_bound
    return {
        "Network, battery/buffer": label(env_id, agent),
        "learned": f"{ours.utility:.4f}",
        "Lead": f"{lead:+z.4f} ± {half_width:.4f}",
        **{title: f"{rule.utility:.4f}" for title, rule in rules.items()},
        "Bound": f"{bound(scenario).utility:.4f}",
        "Backlog": f"{ours.mean_backlog:,.0f}",
        "Loss": f"{ours.loss:.1%}",
        "Digest": digest(agent),
    }


if __name__ == "__main__":
    App(default_command=score)()

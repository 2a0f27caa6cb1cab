import csv
import io
import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from harvest_baselines import ESA, MESA, Greedy, Random
from harvest_gym import (
    Codec,
    InputError,
    RecordHistory,
    Scenario,
    evaluate,
    load_scenario,
    record_history,
    save_history,
)
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Constant


def columns(history, quantity):
    return history.filter(regex=rf"^{quantity}\[").to_numpy()


def chain(names):
    return Scenario(
        nodes=names,
        links=[{"from": a, "to": b} for a, b in itertools.pairwise(names)],
        flows=[{"source": names[0], "destination": names[-1]}],
        channel=Constant(value=2),
        harvest=Constant(value=1),
    )


@pytest.mark.parametrize(
    "make",
    [
        ESA,
        MESA,
        Random,
        lambda env: lambda observation: np.full(21, 0.3 - observation.item(0)),
        lambda env: lambda batch: np.ones((len(batch), 21)) * (batch[:, :1] < 0.1),
    ],
)
def test_it_is_the_run_that_evaluate_makes(make):
    codec = Codec("HarvestNet-v0", "full")
    history = record_history(make(codec), codec, slots=150, seed=5)
    (run,) = evaluate(make(codec), codec, slots=150, seeds=[5]).per_seed
    assert history["slot"].tolist() == list(range(150))
    recorded = history["utility"].iloc[-1], history["backlog"].mean(), history["admitted"].sum()
    assert recorded == pytest.approx((run.utility, run.mean_backlog, run.admitted), rel=1e-12)
    assert history["energy_limited"].sum() == run.energy_limited
    assert run.admitted > 0


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_columns_balance_from_row_to_row(env_id):
    history = record_history(
        Greedy(env_id), gym.make(env_id, initial_energy=4, max_episode_steps=9), slots=40
    )
    assert columns(history, "queue").sum(axis=1)[1:] == pytest.approx(history["backlog"][:-1])
    for total in ("admitted", "delivered"):
        assert columns(history, total).sum(axis=1) == pytest.approx(history[total])
    assert history["reward"].sum() == pytest.approx(40 * history["utility"].iloc[-1])


def test_slots_worked_out_by_hand():
    scenario = chain(["a", "b"])
    history = record_history(Greedy(scenario), scenario, slots=3)
    assert history["queue[a]"].tolist() == [0, 3, 4]
    assert history["energy[a]"].tolist() == history["power[a->b]"].tolist() == [0, 1, 1]
    assert history["carried[a->b]"].tolist() == history["delivered[a->b]"].tolist() == [0, 2, 2]


def test_the_envs_reward_is_used_and_the_env_and_policy_are_left_alone():
    for env in (
        gym.make("HarvestNet-v0", reward="admitted"),
        gym.make_vec("HarvestNet-v0", 2, reward="admitted"),
    ):
        env.reset(seed=0)
        policy = Random(env)
        record_history(policy, env, slots=3, seed=7)
        assert np.array_equal(policy.predict(np.zeros(27))[0], Random(env).predict(np.zeros(27))[0])
        assert record_history(Greedy(env), env, slots=3)["reward"][0] == pytest.approx(3 * np.log(4))
        assert not np.any(env.unwrapped.state.slot)


def test_a_wrapper_that_changes_actions_is_applied():
    env = gym.make("HarvestNet-v0")
    silenced = gym.wrappers.TransformAction(env, lambda action: -np.ones(9), env.action_space)
    assert record_history(Greedy(env), silenced, slots=5)["admitted"].sum() == 0


def test_an_own_loop_gives_the_same_rows_episode_by_episode():
    env = RecordHistory(gym.make("HarvestNet-v0"))
    policy = Greedy(env)
    assert env.history.empty
    for seed in (0, 1):
        observation, _ = env.reset(seed=seed)
        for _ in range(20):
            observation, *_ = env.step(policy.predict(observation)[0])
    second = env.history.query("episode == 1").drop(columns="episode").reset_index(drop=True)
    pd.testing.assert_frame_equal(second, record_history(policy, "HarvestNet-v0", slots=20, seed=1))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_names_stay_text_in_a_csv_file(separator):
    scenario = chain(["=1+1", "@a,+b", "x;=2\t-3\n=4", "a->b", "c", "a", "b->c"])
    history = record_history(Greedy(scenario), scenario, slots=2)
    text = history.to_csv(index=False)
    assert history.columns.is_unique
    assert len(text.splitlines()) == 3
    assert all(cell[0].isalpha() for cell in next(csv.reader(io.StringIO(text), delimiter=separator)))
    assert pd.read_csv(io.StringIO(text)).columns.tolist() == history.columns.tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"slots": 0}, "slots"),
        ({"slots": 10**10}, "record fewer slots"),
        ({"seed": -1}, "seed"),
        ({"env": "HarvestNet-Link-v0"}, "made for a network"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        record_history(Greedy("HarvestNet-v0"), **{"env": "HarvestNet-v0"} | arguments)


def test_a_wrapper_that_skips_slots_is_refused():
    env = RecordHistory(gym.wrappers.MaxAndSkipObservation(gym.make("HarvestNet-v0")))
    env.reset(seed=0)
    with pytest.raises(InputError, match="put RecordHistory inside it"):
        env.step(np.ones(9))


def struggling():
    """Nodes that go down, readings that are missed, and channels that are hidden."""
    scenario = load_scenario("HarvestNet-Small-v0")
    arrivals = {"kind": "constant", "value": 0.7}
    return scenario.replace(idle_energy=0.6, data_lifetime=20, hidden_channels=True, arrivals=arrivals)


@pytest.fixture
def _in_small_pieces(monkeypatch):
    monkeypatch.setattr("harvest_gym.evaluation.history.recording.CELLS_PER_PIECE", 500)


@pytest.mark.usefixtures("_in_small_pieces")
@pytest.mark.parametrize(
    "options",
    [{"backlog_cost": 0.1}, {"scenario": struggling()}, {"reward": lambda _, info: info["dropped"]}],
)
def test_a_compiled_run_in_pieces_gives_the_rows_of_an_own_loop(options):
    env = RecordHistory(gym.make("HarvestNet-Small-v0", **options))
    policy, (observation, _) = Greedy(env), env.reset(seed=3)
    for _ in range(50):
        observation, *_ = env.step(policy.predict(observation)[0])
    expected = env.history.drop(columns="episode")
    for form in (policy, lambda observation: policy.predict(observation)):
        pd.testing.assert_frame_equal(record_history(form, env.env, 50, 3), expected, check_exact=True)


def test_outages_and_missed_readings_add_up_to_the_evaluations():
    scenario = struggling()
    history, result = (
        record_history(Greedy(scenario), scenario, 400),
        evaluate(Greedy(scenario), scenario, 400, 1),
    )
    assert columns(history, "down").mean(axis=0).max() == pytest.approx(result.downtime)
    assert 1 - columns(history, "missed").sum() / columns(history, "offered").sum() == pytest.approx(
        result.delivery
    )
    assert (0 < result.downtime < 1, 0 < result.delivery < 1) == (True, True)
    assert columns(history, "channel_age").shape == (400, 6)


@pytest.mark.usefixtures("_in_small_pieces")
@pytest.mark.parametrize("every", [2, 7, 30, 1000])
def test_a_row_for_several_slots_sums_amounts_and_averages_levels(every):
    scenario = struggling()
    each = record_history(Greedy(scenario), scenario, 100)
    levels = "^(backlog|queue|energy\\[|harvest|channel|power|down)"
    how = dict.fromkeys(each, "sum") | dict.fromkeys(each.filter(regex=levels), "mean")
    expected = each.groupby(each.index // every).agg(how | {"slot": "first", "utility": "last"})
    pd.testing.assert_frame_equal(record_history(Greedy(scenario), scenario, 100, every=every), expected)


@pytest.mark.usefixtures("_in_small_pieces")
@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".csv.zip", ".parquet"])
def test_a_file_holds_the_history_exactly(suffix, tmp_path):
    scenario = chain(['a,"b"', "é\nc"]).replace(leakage=0.1)
    path = save_history(Random(scenario), scenario, tmp_path / "new" / f"run{suffix}", 150, 2, every=2)
    saved = pd.read_parquet(path) if suffix == ".parquet" else pd.read_csv(path, dtype=str)
    expected = record_history(Random(scenario), scenario, 150, 2, every=2)
    pd.testing.assert_frame_equal(saved.astype(expected.dtypes), expected, check_exact=True)
    assert [other.name for other in path.parent.iterdir()] == [path.name]


def test_a_run_that_fails_leaves_the_old_file(tmp_path):
    (path := tmp_path / "run.csv").write_text("old")
    with pytest.raises(InputError, match="finite"):
        save_history(lambda seen: np.full(9, np.nan if seen[0] > 0.1 else 1), "HarvestNet-v0", path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

"""The Gymnasium environment, against the simulation that it drives."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from experiments.benchmarks import runs
from tests.support import ROOT, scenario
from tests.support import twinsched as command
from twinsched import AgentPolicy, InputError, simulate

CELLS = {
    "default": {},
    "traffic": {"traffic__activity": 0.3, "traffic__spread": 0.5, "users__count": 4, "cell__propagation": "umi"},
    "trace": {"mobility__trace": str(ROOT / "examples" / "city.fcd.xml"), "mobility__speedup": 10},
}
EACH_CELL = pytest.mark.parametrize("keys", CELLS.values(), ids=CELLS)


def make(**keys):
    return gymnasium.make("twinsched/Uplink-v0", scenario=scenario(**keys))


def play(env, act, seed, episodes):
    """The uploads of so many episodes, and each one's total reward."""
    uploads, totals = [], []
    for episode in range(episodes):
        (seen, info), is_over = env.reset(seed=None if episode else seed), False
        totals.append(0)
        while not is_over:
            assert env.observation_space.contains(seen) and info["action_mask"].any()
            seen, reward, is_over, _, info = env.step(act(seen))
            totals[-1] += reward
        uploads.append(info["uploads"])
    return uploads, totals


@EACH_CELL
def test_it_passes_gymnasiums_check(keys):
    env = make(**keys).unwrapped
    check_env(env)
    assert env.observation_space.shape == (5 * env.action_space.shape[0] + 1,)


@EACH_CELL
def test_equal_weights_give_the_uploads_of_equal(keys):
    env, expected = (
        make(periods=6, **keys),
        simulate(scenario(periods=6, seed=7, policy__name="equal", **keys)).uploads,
    )
    episodes = len({row["period"] for row in expected})
    uploads, _ = play(env, lambda _: np.full(env.action_space.shape, 0.3, np.float32), 7, episodes)
    assert [row for rows in uploads for row in rows] == expected


@EACH_CELL
def test_an_agent_does_as_a_policy_what_it_did_in_training(keys):
    env = make(periods=4, **keys)
    users = env.action_space.shape[0]

    def act(seen):
        return (
            seen[users : 2 * users] ** 4
            * seen[2 * users : 3 * users]
            * np.linspace(0.5, 1, users, dtype=np.float32)
        )

    result = simulate(
        {key.replace("__", "."): value for key, value in keys.items()} | {"periods": 4, "seed": 3},
        AgentPolicy(act, users),
        strict=True,
    )
    uploads, _ = play(env, act, 3, len({row["period"] for row in result.uploads}))
    assert [row for rows in uploads for row in rows] == result.uploads
    assert result.summary["decision_s"]["max"] > 0


def test_an_episodes_reward_is_half_for_bits_and_half_for_finishing():
    env, rng = make(), np.random.default_rng(0)
    uploads, totals = play(env, lambda _: rng.random(10, np.float32), 1, 3)
    for rows, total in zip(uploads, totals, strict=True):
        parts = [row["sent_bits"] / row["demand_bits"] + (row["outcome"] == "on_time") for row in rows]
        assert 0 < total == pytest.approx(np.mean(parts) / 2)
    assert play(env, lambda _: np.zeros(10, np.float32), 1, 1)[1] == [0]


def test_episodes_go_on_past_the_end_of_a_run_on_new_channels():
    _, totals = play(make(periods=1, users__demand_bits=4e6), lambda _: np.ones(10, np.float32), 1, 3)
    assert len(set(totals)) == 3


def test_bad_cells_and_actions_are_refused():
    with pytest.raises(InputError, match=r"cell\.groups"):
        make(cell__groups=2)
    with pytest.raises(InputError, match="nobody could send"):
        make(users__energy_j=1e-9).reset()
    env = make().unwrapped
    env.reset()
    for action in (np.ones(3), np.full(10, np.nan)):
        with pytest.raises(ValueError, match="an action is 10 numbers"):
            env.step(action)


@pytest.mark.parametrize("imports", ["twinsched, gymnasium", "gymnasium, twinsched"])
def test_it_is_registered_in_either_order(imports):
    subprocess.run([sys.executable, "-c", f"import {imports}; gymnasium.spec('twinsched/Uplink-v0')"], check=True)


def test_its_benchmark(monkeypatch):
    monkeypatch.setattr(runs, "AGENT_STEPS", 150)
    assert "steps_per_s" in command("bench", "--part", "environment", "--seeds", 1, "--repeats", 1).stdout


def first_sight(seed=None, given=None):
    env = gymnasium.make("twinsched/Uplink-v0", scenario={"periods": 1, **(given or {})})
    return env.reset(seed=seed)[0].tolist()


def test_unseeded_environments_differ_unless_the_scenario_has_a_seed():
    assert first_sight() != first_sight()
    assert first_sight(given={"seed": 1}) == first_sight(given={"seed": 1}) == first_sight(1)


def test_the_steps_of_a_planner_in_the_scenario_change_no_episode():
    def first_slots(**keys):
        env = make(**keys)
        env.reset(seed=1)
        return [env.step(np.ones(10, np.float32))[0].tolist() for _ in range(5)]

    assert first_slots(policy__name="rolling", policy__step_slots=3) == first_slots()


def test_a_seed_of_any_size():
    assert first_sight(2**64) == first_sight(2**64) != first_sight(2**64 + 1)


def test_runs_without_traffic_are_passed_over():
    env = make(periods=1, users__count=1, traffic__activity=0.1, time__period_slots=10)
    uploads, _ = play(env, lambda _: np.ones(1, np.float32), 0, 8)
    assert [len(rows) for rows in uploads] == [1] * 8

"""Promises that hold with a given chance. Limits are about four standard errors of these few seeds."""

import math
from dataclasses import replace

import numpy as np
import pytest

from channel.fading import Jakes
from policies.federation.reliability import Expectation, reliable_energy_j, with_margin
from policies.problem import Problem
from simulator import load_scenario, simulate
from tests.simulator.following import on_gains, table
from tests.support import BOOSTS, RADIO, ROOT, SLOT_J, UNIT_GAIN, scenario, users_of


def pooled(seeds, **keys):
    uploads = [
        row
        for seed in range(seeds)
        for row in simulate(scenario(seed=seed, **BOOSTS | keys)).uploads
        if row["scored"]
    ]
    made = sum(row["promises"] for row in uploads)
    return sum(row["promises_kept"] for row in uploads) / made, made


@pytest.mark.parametrize("chance", [0.5, 0.9, 0.99])
def test_in_one_long_rayleigh_fade_the_margin_is_the_exponential_quantile(chance):
    (user,), problem = users_of([[1.0] * 20], 5), Problem("p1", RADIO, 20)
    outlook = _Frozen(1e4 * UNIT_GAIN)
    chances = []
    for start in range(400):
        at = Problem("p1", RADIO, problem.horizon, start=start)
        planned = with_margin(user, outlook, chance, at, Expectation(20, 1.0, 0.0, 1, 4.0))
        chances.append(math.exp(-planned.gains[0] / outlook.gains[0]))
    assert np.mean(chances) == pytest.approx(chance, abs=0.01 * math.sqrt(1 - chance))


class _Frozen:
    """Rayleigh fading that nothing is known of, and that stands still."""

    def __init__(self, gain):
        self.gains, self.spread = np.full(20, gain), np.ones(20)

    def coherence(self, slots):
        return np.ones(slots)

    def futures(self, slots, count, draw):
        return np.tile(np.random.default_rng(draw).exponential(size=count).astype(np.float32), (len(slots), 1))


def test_under_power_control_the_budget_for_one_slot_is_the_quantile_of_one_over_the_gain():
    (user,) = users_of([[1.0] * 20], 1)
    user = replace(user, outlook=_Frozen(UNIT_GAIN), reliability=0.9)
    budgets = [
        reliable_energy_j(user, Problem("p3", RADIO, 20, start=start), np.array([4])) for start in range(200)
    ]
    assert np.mean(budgets) == pytest.approx(SLOT_J / -math.log(0.9), rel=0.03)


@pytest.mark.parametrize(("name", "seeds", "periods"), [("fps", 4, 10), ("fps-block", 2, 3), ("pcs", 4, 10)])
@pytest.mark.parametrize(
    ("fading", "forecast", "speed"),
    [("gauss-markov", "mean", 3), ("gauss-markov", "last", 50), ("jakes", "history", 10)],
)
def test_promises_are_kept_with_the_chance_asked_for(name, seeds, periods, fading, forecast, speed):
    keys = {"policy__name": name, "channel__fading": fading, "channel__forecast": forecast, "periods": periods}
    kept, made = pooled(seeds, mobility__speed_kmh=speed, policy__reliability=0.8, **keys)
    assert made > 300 and kept == pytest.approx(0.8, abs=0.08)


def test_it_holds_on_a_trace_and_on_a_file_of_gains(tmp_path):
    keys = {"policy__name": "fps-block", "policy__reliability": 0.9, "periods": 12}
    kept, made = pooled(1, mobility__trace=ROOT / "examples" / "city.fcd.xml", mobility__start_s=30, **keys)
    assert made > 500 and kept == pytest.approx(0.9, abs=0.05)
    rng = np.random.default_rng(0)
    np.save(tmp_path / "g.npy", [1e-11 * abs(Jakes(rng).advance(np.full(1200, 0.05))) ** 2 for _ in range(10)])
    kept, made = pooled(1, channel__gains=tmp_path / "g.npy", **keys)
    assert made > 300 and kept == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fps", "fps-block", "pcs"])
@pytest.mark.parametrize("solver", ["admm", "central", "optimum"])
def test_every_solver_keeps_more_promises_with_it(name, solver):
    keys = {
        "policy__name": name,
        "policy__solver": solver,
        "periods": 3,
        "time__period_slots": 20,
        "users__count": 4,
    }
    keys |= {"users__demand_bits": 6e5, "mobility__speed_kmh": 30, "users__energy_j": 0.01}
    keys |= {"policy__admm__max_rounds": 1000, "policy__central__backend": "clarabel"} | BOOSTS
    plain, reliable = (simulate(scenario(**keys, policy__reliability=each)).summary for each in (None, 0.95))
    assert reliable["policy_failures"] == 0 and reliable["promises_kept_pct"] > max(plain["promises_kept_pct"], 80)


def test_a_user_who_cannot_be_promised_it_is_served_counted_apart_and_drives_no_boost_to_its_limit():
    keys = {"mobility__speed_kmh": 3, "periods": 10}
    plain, reliable = (simulate(scenario(**keys, policy__reliability=each)) for each in (None, 0.99))
    apart = [row for row in reliable.uploads if row["unpromised"]]
    assert reliable.summary["unpromised_pct"] == len(apart) > 20 and reliable.summary["peak_bandwidth_boost"] < 3.9
    assert all(row["planned"] and not row["promises"] for row in apart)
    assert reliable.summary["on_time_pct"] > plain.summary["on_time_pct"]


def test_a_better_forecast_needs_less_margin():
    def margin_db(forecast):
        keys = {"policy__name": "fps-block", "channel__fading": "jakes", "mobility__speed_kmh": 3, "periods": 1}
        plain, reliable = (
            simulate(scenario(**keys, channel__forecast=forecast, policy__reliability=q)) for q in (None, 0.9)
        )
        return np.nanmedian(10 * np.log10(table(plain, "planned_gain") / table(reliable, "planned_gain")))

    assert 0 < margin_db("history") < 0.7 * margin_db("mean")


def test_promises_are_counted_by_plan_and_user(tmp_path):
    """Of four promises, the second user's in the second block is broken."""
    snr = np.full((2, 12), 3.0)
    snr[1, 11] = 0.1
    keys = {
        "policy__name": "fps-block",
        "time__period_slots": 4,
        "time__block_slots": 2,
        "channel__forecast": "last",
        "policy__masking": False,
    }
    result = simulate(on_gains(tmp_path, snr, 3.8, **keys))
    assert [(row["promises"], row["promises_kept"]) for row in result.uploads[4:]] == [(2, 2), (2, 1)]
    assert (result.summary["promises_kept_pct"], result.summary["unpromised_pct"]) == (75, 0)


@pytest.mark.parametrize("name", ["reliable", "adaptive", "history", "power-cap"])
def test_the_example_scenarios_run_well(name):
    keys = {"periods": 4, "latency.model": "fixed", "latency.fixed_s": 0}
    summary = simulate(load_scenario(ROOT / "examples" / f"{name}.toml", keys)).summary
    assert summary["on_time_pct"] > 85 and summary["private"] == (name != "adaptive")
    assert all("5G NR" in each for each in summary["warnings"])  # the paper's fixed rate is beyond it


@pytest.mark.parametrize("policy", ["fps", "fps-block"])
def test_a_demand_far_out_of_reach_fails_no_plan(policy):
    given = scenario(policy__name=policy, policy__reliability=0.9, users__demand_bits=1e12, periods=2)
    assert simulate(given).summary["failed_plans"] == 0

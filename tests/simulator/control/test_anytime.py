from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import load_scenario, simulate
from tests.support import BOOSTS

DEADLINES_S = {"fps": 0.5, "fps-block": 0.05, "pcs": 0.5, "rolling": 0.01}


def run(policy, **keys):
    base = {"latency.model": "fixed", "latency.fixed_s": 0.0, "periods": 3, "policy.name": policy}
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return simulate(load_scenario(overrides=base | {"policy.anytime": True} | keys))


@pytest.mark.slow
@settings(max_examples=120)
@given(
    policy=st.sampled_from(list(DEADLINES_S)),
    rounds=st.integers(3, 30),
    computing=st.sampled_from([0.0, 0.4]),
    users=st.integers(1, 24),
    demand_bits=st.sampled_from([1e5, 1.6e6, 5e6]),
    energy_j=st.sampled_from([0.001, 0.01, 0.04, 1.0]),
    forecast=st.sampled_from(["mean", "exact"]),
    max_boost=st.sampled_from([1.0, 4.0]),
    seed=st.integers(0, 1000),
)
def test_it_is_valid_and_never_late_while_three_rounds_fit(
    policy, rounds, computing, users, demand_bits, energy_j, forecast, max_boost, seed
):
    deadline_s = DEADLINES_S[policy]
    summary = run(
        policy,
        latency__fixed_s=computing * deadline_s,
        latency__round_trip_s=(1 - computing) * deadline_s / rounds,
        users__count=users,
        users__demand_bits=demand_bits,
        users__energy_j=energy_j,
        channel__forecast=forecast,
        policy__max_boost=max_boost,
        periods=2,
        seed=seed,
    ).summary
    assert (summary["deadline_misses"], summary["policy_failures"]) == (0, 0)
    assert summary["private"] or policy in ("fps", "pcs")


@pytest.mark.parametrize("policy", DEADLINES_S)
def test_three_rounds_also_cover_new_keys_when_users_come_and_go(policy):
    trace = str(next((Path(__file__).parents[3] / "examples").glob("*.fcd.xml")))
    result = run(policy, mobility__trace=trace, latency__round_trip_s=DEADLINES_S[policy] / 3, periods=12)
    assert len({row["uploads"] for row in result.periods}) > 1
    assert (result.summary["deadline_misses"], result.summary["policy_failures"]) == (0, 0)


@pytest.mark.parametrize("policy", DEADLINES_S)
def test_with_time_to_spare_its_plans_are_the_ordinary_ones(policy):
    anytime, ordinary = (run(policy, policy__anytime=on, latency__round_trip_s=1e-5) for on in (True, False))
    assert (anytime.plans, anytime.uploads) == (ordinary.plans, ordinary.uploads)


@pytest.mark.parametrize("policy", ["fps", "fps-block", "pcs"])
@pytest.mark.parametrize("rounds", [2, 4])
def test_a_settled_plan_says_so_is_private_and_keeps_its_promise_on_exact_gains(policy, rounds):
    """With two rounds the first plan, which also agrees on keys, is late. The warm-up leaves that out."""
    keys = BOOSTS | {"channel__forecast": "exact", "warm_up_periods": 2}
    result = run(policy, latency__round_trip_s=DEADLINES_S[policy] / rounds, **keys)
    summary = result.summary
    assert summary["settled_plans"] == sum(row["settled_after"] is not None for row in result.plans) > 0
    assert summary["private"]
    assert summary["violation_pct"] == 0
    assert summary["on_time_pct"] > 90


def test_blocks_at_a_round_trip_of_10_ms_go_from_missed_to_met_with_more_on_time():
    keys = {"latency__round_trip_s": 0.01, "latency__fixed_s": 0.002, "periods": 10}
    anytime, ordinary = (run("fps-block", policy__anytime=on, **keys).summary for on in (True, False))
    assert anytime["deadline_misses"] == 0 < 90 < ordinary["deadline_miss_pct"]
    assert anytime["on_time_pct"] > ordinary["on_time_pct"]


def test_it_cannot_foresee_a_delay(tmp_path):
    (path := tmp_path / "rtt.txt").write_text("rtt_ms\n" + "1\n" * 2000 + "1000\n")
    assert run("fps-block", latency__round_trip_file=str(path), periods=10).summary["late_plans"] > 0


def test_a_long_lead_does_not_make_it_skip_the_next_release():
    assert run("fps-block", policy__lead_slots=25, latency__round_trip_s=0.01).summary["deadline_misses"] == 0


@pytest.mark.parametrize("policy", DEADLINES_S)
def test_a_replay_settles_where_the_run_did(tmp_path, policy):
    first = run(policy, latency__jitter_s=DEADLINES_S[policy] / 14)
    first.save(tmp_path)
    again = run(policy, latency__model="replay", latency__replay=str(tmp_path))
    assert first.summary["settled_plans"]
    assert (again.plans, again.uploads) == (first.plans, first.uploads)


def test_a_solver_that_cannot_settle_is_named():
    summary = run("fps", policy__solver="admm", periods=1, users__count=3).summary
    assert "policy.anytime has no effect, because the admm solver cannot stop early" in summary["warnings"]

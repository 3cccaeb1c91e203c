"""What holds of every run, whichever link, traffic and keys it combines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.catalogue import CATALOGUE
from simulator import simulate
from tests.support import scenario
from twinsched import Grant

SLOT_S, SLOTS = 0.001, 12
SMALL = {"time__slot_s": SLOT_S, "time__period_slots": SLOTS, "time__block_slots": 3, "periods": 3}
SMALL |= {"cell__bandwidth_hz": 10e6, "cell__radius_m": 500, "users__count": 5, "users__rate_bps": 2e7}
NR = {"link__model": "nr", "link__request_period_s": 0.003, "link__access_slots": 3}
LINKS = [{}, *(NR | each for each in ({}, {"link__tdd": "DSUUU"}, {"link__p0_dbm": -90}))]
VIDEO = {"interval_s": 0.0033, "bits": 6000, "deadline_s": 0.0075, "spread": 0.5, "jitter_s": 0.0005}
TRAFFIC = [
    {"users__demand_bits": 1e5},
    {"users__demand_bits": 3e4, "traffic__activity": 0.6, "traffic__spread": 0.6},
    {"traffic__classes": {"video": VIDEO, "web": {"arrivals": "poisson", "interval_s": 0.002, "bits": 3000}}},
    {"traffic__classes": {"video": VIDEO | {"late": "send"}, "bulk": {"arrivals": "full-buffer"}}},
]
KEYS = {
    "cell__groups": st.just(2),
    "channel__report_delay_slots": st.just(2),
    "policy__decision_lead_slots": st.just(3),
    "policy__step_slots": st.just(5),
    "latency__round_trip_s": st.just(0.0004),
    "policy__execution": st.sampled_from(["reuse", "own-threshold", "adaptive"]),
    "policy__gain_noise_db": st.just(3),
    "policy__reliability": st.just(0.9),
}


@pytest.mark.parametrize("policy", [name for name in CATALOGUE if name != "clairvoyant"])
@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    budget_j=st.sampled_from([0.0003, 0.0007, 0.002]),
    link=st.sampled_from(LINKS),
    traffic=st.sampled_from(TRAFFIC),
    keys=st.fixed_dictionaries({}, optional=KEYS),
)
def test_no_plan_fails_the_books_agree_and_all_are_scored_alike(policy, seed, budget_j, link, traffic, keys):
    keys = SMALL | link | traffic | keys | {"seed": seed, "users__energy_j": budget_j}
    result, equal = (simulate(scenario(**keys, policy__name=name)) for name in (policy, "equal"))
    assert not result.summary["policy_failures"], result.summary["warnings"]

    def scored(run):
        return sorted((row["user"], row["arrival_s"], row["demand_bits"]) for row in run.uploads if row["scored"])

    assert scored(result) == scored(equal)
    spent_j = result.table("slots").groupby(["period", "user"])["power_w"].sum() * SLOT_S
    assert sum(row["energy_j"] for row in result.uploads) == pytest.approx(spent_j.sum())
    assert (spent_j <= budget_j * (1 + 1e-6)).all() and result.summary["peak_bandwidth_boost"] in (1, None)


class AtHalfPower:
    def plan(self, problem, users, rng):
        paid = np.array([user.energy_j / (0.05 * SLOT_S) + 1e-9 for user in users])
        return Grant((np.arange(1, problem.horizon + 1) <= paid[:, None]) / len(users), 0.05)


@pytest.mark.parametrize(
    ("own", "keys"),
    [
        (AtHalfPower, {"policy__step_slots": 2}),
        (None, NR | {"policy__name": "rolling"}),
        (None, NR | {"policy__name": "fps-block"}),
    ],
)
def test_a_battery_that_rounding_leaves_below_0_fails_no_plan(own, keys):
    for seed in range(10):
        run = scenario(**SMALL, **keys, seed=seed, users__demand_bits=2e5, users__energy_j=0.0003)
        summary = simulate(run, own).summary
        assert summary["out_of_energy_pct"] > 0 and not summary["policy_failures"], summary["warnings"]

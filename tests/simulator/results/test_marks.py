"""Who knew what, and numbers that would flatter a policy if they stood alone."""

import math

import numpy as np
import pytest

from simulator import simulate
from tests.simulator.following import on_gains
from tests.support import scenario

LN2 = math.log(2)


def marks(result):
    return tuple(result.summary[key] for key in ("coordinator_sees", "station_sees", "private"))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ("sums", "nothing", True)),
        ({"users__count": 0}, ("nothing", "nothing", True)),
        ({"users__count": 2}, ("users", "nothing", False)),
        ({"policy__masking": False}, ("users", "nothing", False)),
        ({"policy__execution": "adaptive"}, ("sums", "all", False)),
        ({"policy__name": "pcs"}, ("sums", "requests", True)),
        ({"policy__name": "rolling"}, ("sums", "requests", True)),
        ({"policy__name": "rolling", "users__count": 2}, ("nothing", "requests", True)),
        ({"policy__name": "rolling", "policy__execution": "own-threshold"}, ("sums", "requests", True)),
        ({"policy__name": "equal"}, ("nothing", "requests", True)),
        ({"policy__name": "round-robin"}, ("nothing", "all", False)),
        ({"policy__name": "own-threshold"}, ("nothing", "requests", True)),
        ({"policy__name": "max-rate"}, ("nothing", "all", False)),
        ({"policy__name": "proportional-fair"}, ("nothing", "all", False)),
        ({"policy__name": "opportunistic"}, ("nothing", "all", False)),
        ({"policy__name": "clairvoyant"}, ("users", "nothing", False)),
    ],
    ids=str,
)
def test_the_marks_of_the_built_in_policies(keys, expected):
    assert marks(simulate(scenario(periods=1, **keys))) == expected


class Scheduler:
    def share(self, slot):
        return 0 * slot.gains


class Planner:
    def plan(self, problem, users, rng):
        return np.zeros((len(users), 1))


@pytest.mark.parametrize(
    ("policy", "private", "execution", "expected"),
    [
        (Scheduler, False, None, ("nothing", "all", False)),
        (Scheduler, True, None, ("nothing", "declared", True)),
        (Planner, False, None, ("users", "nothing", False)),
        (Planner, True, None, ("declared", "nothing", True)),
        (Planner, True, "adaptive", ("declared", "all", False)),
    ],
)
def test_what_a_plug_in_only_says_of_itself_is_marked_as_declared(policy, private, execution, expected):
    own = type("Own", (policy,), {"private": private})
    assert marks(simulate(scenario(periods=1, policy__execution=execution), own)) == expected


def test_withheld_plans_are_those_with_one_or_two_users():
    result = simulate(scenario(policy__name="rolling", periods=2, users__energy_j=1))
    assert result.summary["withheld_plans"] == sum(row["users"] in (1, 2) for row in result.plans) > 0
    assert result.summary["private"]


def test_a_promise_that_is_shrunk_to_be_kept_shows_in_the_promised_part():
    keys = {"policy__max_boost": 1, "periods": 3}
    plain, reliable = (simulate(scenario(**keys, policy__reliability=each)) for each in (None, 0.9))
    assert plain.summary["promised_pct"] == 100 > reliable.summary["promised_pct"]
    later = [row for row in reliable.uploads if row["period"] == 2]
    assert {row["promised_bits"] for row in later} == {1.6e6 * reliable.plans[2]["fraction"]}
    assert simulate(scenario(policy__name="equal", periods=1)).summary["promised_pct"] is None


def test_uploads_that_spend_more_than_their_budget_are_counted_though_they_were_boosted():
    result = simulate(scenario(policy__name="pcs", policy__overdraw=True, periods=2))
    over = [row["energy_j"] > 0.04 for row in result.uploads]
    assert 0 < result.summary["over_budget_pct"] == pytest.approx(100 * np.mean(over)) and not all(over)


def test_a_user_whom_the_cap_keeps_silent_ran_out_of_power_and_not_of_energy(tmp_path):
    keys = {"policy__name": "pcs", "users__rate_bps": 9e6, "users__max_power_w": 0.2, "channel__forecast": "exact"}
    result = simulate(on_gains(tmp_path, np.array([[1e-4] * 5, [1.0] * 5]), LN2, **keys))
    assert [(row["cause"], row["energy_j"] > 0) for row in result.uploads] == [("power", False), (None, True)]
    assert (result.summary["out_of_power_pct"], result.summary["out_of_energy_pct"]) == (50, 0)


def test_the_age_of_plans(tmp_path):
    """One user sends in the first four slots of each period of ten."""
    keys = {"time__period_slots": 10, "channel__forecast": "exact"}

    def age_slots(**more):
        return (
            simulate(on_gains(tmp_path, np.ones((1, 30)), 3.9 * LN2, **keys, **more)).summary["plan_age_s"] / 0.005
        )

    assert age_slots() == pytest.approx(10 + 1.5)
    assert age_slots(latency__fixed_s=0.06) == pytest.approx(25 + 1.5)
    assert age_slots(policy__name="clairvoyant") == pytest.approx(1.5)
    assert age_slots(policy__name="equal") == 0


def test_an_unfinished_upload_is_in_the_percentiles_of_the_delay_and_not_in_its_mean(tmp_path):
    """By turns on the whole band, the three end in slots 1 and 4, and never."""
    given = on_gains(tmp_path, np.ones((3, 6)), np.array([0.9, 1.9, 99]) * LN2, policy__name="round-robin")
    delay_s = simulate(given).summary["delay_s"]
    assert delay_s == {"mean": pytest.approx(0.0125), "p50": 0.02, "p95": None, "p99": None}

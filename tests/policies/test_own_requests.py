"""Twins of a user's own planner that act in every slot."""

import runpy

import numpy as np
import pytest

import twinsched
from experiments.audit import requests
from tests.support import ROOT, scenario
from tests.support import twinsched as command

MARKET = runpy.run_path(str(ROOT / "examples" / "federated.py"))["Market"]
POISSON = {"all": {"arrivals": "poisson", "interval_s": 0.15, "bits": 5e5, "deadline_s": 0.15, "weight": 3}}


def planner(request, start=lambda self, user, problem, rng: None, terms=lambda problem: ()):
    twin = type("Twin", (), {"start": start, "request": request, "one": lambda self: 1})

    class Posting:
        def coordinate(self, problem, twins, rng):
            twins.sum("one")
            twins.post(*terms(problem))

    Posting.twin = twin
    return Posting


def run(policy, strict=True, **keys):
    return twinsched.simulate(scenario(**{"periods": 3} | keys), policy, strict=strict)


def evenly(self, me):
    return twinsched.Request(0.05, bid=5)


@pytest.mark.parametrize(
    "keys",
    [{}, {"policy__step_slots": 10}, {"cell__groups": 2}, {"traffic__classes": POISSON, "policy__step_slots": 10}],
)
def test_equal_requests_give_equal_shares(keys):
    ours, theirs = run(planner(evenly), **keys), run(None, policy__name="equal", **keys)
    assert [row["sent_bits"] for row in ours.uploads] == pytest.approx([row["sent_bits"] for row in theirs.uploads])
    assert (ours.summary["station_sees"], ours.summary["private"]) == ("bids", True)


def test_rounds_and_bytes_by_hand():
    plan = run(planner(lambda self, me, values: None, terms=lambda _: (np.zeros(3),))).plans[1]
    assert (plan["rounds"], plan["message_bytes"], plan["status"]) == (2, 10 * (16 + 3 * 8), "posted")


def test_terms_take_effect_at_their_deadline_and_late_ones_after_it():
    def in_force(fixed_s):
        seen = {}

        def request(self, me, start):
            seen[round(me.time_s / 0.005)] = start

        run(
            planner(request, terms=lambda problem: (problem.start,)),
            policy__step_slots=25,
            latency__fixed_s=fixed_s,
        )
        return seen

    assert in_force(0.1) == {slot: slot - slot % 25 for slot in range(300)}
    assert in_force(0.15) == {slot: slot - 25 - (slot - 25) % 50 for slot in range(25, 300)}


def test_a_twin_is_shown_its_own_user_alone():
    shown = []

    def request(self, me):
        shown.append(me)
        assert me.outlook().quantiles.shape == (63,) and me.memory().slopes == 1
        assert me.queue() == [(me.remaining_bits, me.deadline_slots)]

    run(planner(request), periods=1, users__count=3, users__demand_bits=[1e5, 2e5, 3e5])
    assert [(me.ids, me.names, me.backlog_bits) for me in shown[:3]] == [
        (0, "0", 1e5),
        (1, "1", 2e5),
        (2, "2", 3e5),
    ]
    assert not [value for value in vars(shown[0]).values() if isinstance(value, np.ndarray)]
    assert shown[0].rng is shown[3].rng is not shown[1].rng


def test_a_twin_is_started_before_its_first_request_and_knows_its_user():
    def start(self, user, problem, rng):
        self.user = user
        users.append(user)

    users = []
    result = run(
        planner(lambda self, me: twinsched.Request(self.user.weight / 10), start),
        traffic__classes=POISSON,
        periods=6,
    )
    assert result.summary["fallback_pct"] < 70 and len({user.id for user in users}) == 10
    for user in users:
        assert user.weight == 3 and user.speed_m_s == pytest.approx(10 / 3.6) and np.hypot(*user.position_m) <= 1000
        assert 0 < user.queue[0].deadline_slots <= 30 and user.queue[0].remaining_bits <= 5e5
        assert (user.forecast > 0).all() and user.forecast.shape == user.gains.shape
        assert user.gains[user.gains > 0] == pytest.approx(user.forecast[user.gains > 0])


def test_nobody_can_ask_for_more_than_the_band():
    assert run(planner(lambda self, me: twinsched.Request(7))).table("slots")["asked_share"].max() == 1


def test_a_twins_forecast_is_no_view_of_the_other_users():
    users = []
    run(planner(evenly, lambda self, user, problem, rng: users.append(user)), periods=1)
    assert len(users) == 10 and all(user.forecast.base is None and user.gains.base is None for user in users)


def test_a_request_may_set_the_power():
    assert run(planner(lambda self, me: twinsched.Request(0.1, power_w=0.03))).summary["peak_power_w"] == 0.03


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: 0.5, "answered with a float"),
        (lambda: twinsched.Request(-0.5), "share of the Request is -0.5"),
        (lambda: twinsched.Request(0.1, bid=float("nan")), "bid of the Request is nan"),
        (lambda: twinsched.Request(0.1, power_w=5), "from 0 to 0.1"),
    ],
)
def test_a_failure_names_its_line_and_costs_the_slot(answer, words):
    failing = planner(lambda self, me: answer())
    summary = run(failing, strict=False, periods=1).summary
    assert summary["policy_failures"] > 50
    assert any(words in each and "test_own_requests.py, line" in each for each in summary["warnings"])
    with pytest.raises(twinsched.PolicyError, match=words):
        run(failing)


def test_posting_to_twins_that_cannot_request_says_so():
    policy = planner(evenly)
    del policy.twin.request
    with pytest.raises(twinsched.PolicyError, match="no method 'request'"):
        run(policy)


def test_noise_on_the_gains_guarantees_nothing_for_them():
    assert "true gains" in run(planner(evenly), policy__gain_noise_db=3).summary["no_guarantee"]


def test_the_example_is_worth_copying():
    def on_time(policy, **keys):
        return np.mean(
            [run(policy, seed=seed, users__count=20, **keys).summary["on_time_pct"] for seed in range(3)]
        )

    assert on_time(MARKET) > on_time(None, policy__name="own-threshold") + 20


@pytest.mark.parametrize("tells", [True, False])
def test_the_audit_reads_a_gain_from_requests_only_if_they_tell_it(tells, monkeypatch):
    def request(self, me):
        return twinsched.Request(0.1, bid=1e15 * me.gains if tells else 2)

    monkeypatch.setattr(requests, "PRACTICE_RUNS", 4)
    monkeypatch.setattr("policies.own.plugins.plugged_in", {"Posting": planner(request)})
    found = requests.audit_requests(scenario(policy__name="Posting"), 2, lambda: None)
    part = found["request_gain_error_db"] / found["blind_request_gain_error_db"]
    assert part < 0.2 if tells else part > 0.85


def test_the_command_audits_the_requests_of_auction(monkeypatch):
    monkeypatch.setattr(requests, "PRACTICE_RUNS", 3)
    assert "One request: gain" in command("audit", "--set", "policy.name=auction", "--runs", 2).stdout

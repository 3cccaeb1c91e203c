"""The audit of rolling and of single moves, and the policies that it refuses."""

import numpy as np
import pytest

from experiments.audit.knowledge import Knowledge
from experiments.audit.record import Record
from experiments.audit.steps import follow_period
from experiments.audit.trial import audit
from policies.catalogue import planner_for
from policies.own import plugins
from policies.problem import Problem
from tests.support import RADIO, random_snr, scenario, twinsched, users_of

SHORT = {"policy__name": "rolling", "time__period_slots": 20, "users__demand_bits": 3e5, "users__energy_j": 1}


def followed(users, **keys):
    given = scenario(**SHORT | keys)
    known = Knowledge.of(given, Problem("p1", RADIO, users[0].gains.size))
    return follow_period(given.policy, known, users, np.random.default_rng(0))


def test_rolling_in_the_clear_gives_the_gains_away(little_practice):
    summary = audit(scenario(**SHORT, policy__masking=False), 3).summary
    assert summary["verdict"] == "exposed" and summary["gain_error_db"] < 0.1


@pytest.mark.parametrize("name", ["rolling", "fps-block"])
def test_of_a_user_alone_the_coordinator_gets_only_a_key(name, little_practice):
    summary = audit(scenario(**SHORT | {"policy__name": name}, users__count=1), 3).summary
    assert [each["kind"] for each in summary["messages"]] == ["OfferKey"] and summary["rebuilt_pct"] == 0


def test_masked_rolling_shows_only_keys_and_hides_most_gains():
    summary = audit(scenario(**SHORT), 10).summary
    assert {(each["kind"], each["form"]) for each in summary["messages"]} == {
        ("OfferKey", "clear"), ("BandPrices", "masked"),
    }  # fmt: skip
    assert summary["gain_error_db"] > 0.6 * summary["blind_error_db"]


def test_the_last_user_of_a_period_stays_hidden_when_it_is_alone():
    users = users_of(random_snr(0, 3, 20, 0.1), [1, 20, 1])
    record, plans, _ = followed(users, policy__max_boost=1)
    assert len(plans[-1].share) == 1 and not any(plan.traffic.exposed for plan in plans)
    assert np.isnan(record.rebuilt_db).all()
    assert all((clue == clue[0]).all() for clue in record.clues.values())


@pytest.mark.parametrize("masking", [True, False])
def test_priorities_are_read_for_each_user_only_in_the_clear(masking):
    given, problem = scenario(policy__masking=masking), Problem("p1", RADIO, 10)
    record = Record(Knowledge.of(given, problem), 10)
    planner_for(given.policy, record).plan(
        problem, users_of(random_snr(0, 10, 10, 0.3), 4, 2), np.random.default_rng(0)
    )
    assert record.volumes["Consider"].form == ("masked" if masking else "clear")
    assert record.clues["moves"].min() >= 1 and np.ptp(record.clues["priorities"]) == 0
    assert ("priority" in record.clues) != masking


@pytest.mark.parametrize("name", ["equal", "proportional-fair", "clairvoyant", "Mine"])
def test_a_policy_with_no_coordinator_is_refused(monkeypatch, name):
    monkeypatch.setitem(plugins.plugged_in, "Mine", object)
    done = twinsched("audit", f"--set=policy.name={name}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert f"'{name}', which has no coordinator" in " ".join(done.stderr.split())

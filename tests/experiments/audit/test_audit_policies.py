"""The audit of rolling and of single moves, and the policies that it refuses."""

import numpy as np
import pytest

from experiments.audit.knowledge import Knowledge
from experiments.audit.named import audit_named
from experiments.audit.record import Overheard
from experiments.audit.runs import listen_to_run
from policies.catalogue import planner_for
from policies.own import plugins
from policies.problem import Problem
from tests.support import RADIO, random_snr, scenario, twinsched, users_of

SHORT = {"policy__name": "rolling", "time__period_slots": 20, "users__demand_bits": 3e5, "users__energy_j": 1}


def test_rolling_in_the_clear_gives_the_gains_away(little_practice):
    summary = audit_named(scenario(**SHORT, policy__masking=False), 3).summary
    assert summary["gain_error_db"] < 0.1 < 1 < summary["blind_error_db"]


@pytest.mark.parametrize("name", ["rolling", "fps-block"])
def test_of_a_user_alone_the_coordinator_gets_only_a_key(name, little_practice):
    summary = audit_named(scenario(**SHORT | {"policy__name": name}, users__count=1), 3).summary
    assert [each["kind"] for each in summary["messages"]] == ["OfferKey"] and summary["rebuilt_pct"] == 0


def test_masked_rolling_shows_only_keys_and_hides_most_gains():
    summary = audit_named(scenario(**SHORT), 10).summary
    assert {(each["kind"], each["form"]) for each in summary["messages"]} == {
        ("OfferKey", "clear"), ("BandPrices", "masked"),
    }  # fmt: skip
    assert summary["gain_error_db"] > 0.6 * summary["blind_error_db"]


def test_the_last_user_of_a_period_stays_hidden_when_it_is_alone():
    run = listen_to_run(scenario(policy__name="rolling", users__count=4, users__demand_bits=3e6), 2)
    plans = run.heard.periods[1]
    assert plans[0].rounds and plans[-1].twins < 3 and not run.summary["exposed_plans"]
    assert not [plan for plan in plans if plan.twins < 3 and plan.rounds]


@pytest.mark.parametrize("masking", [True, False])
def test_priorities_are_read_for_each_user_only_in_the_clear(masking):
    given, problem = scenario(policy__masking=masking), Problem("p1", RADIO, 10)
    record = Overheard(Knowledge.of(given, problem), 10)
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


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (["traffic.classes.a.interval_s=0.1", "traffic.classes.a.bits=1e4"], "for queues"),
        (["traffic.file=uploads.csv"], "for queues"),
        (["link.model=nr", "time.slot_s=0.001", "cell.bandwidth_hz=1e7"], "for the nr link"),
    ],
)
def test_a_scenario_that_would_be_misread_is_refused(tmp_path, monkeypatch, keys, reason):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "uploads.csv").write_text("time,user,bits\n0.1,0,1000\n")
    done = twinsched("audit", *(f"--set={key}" for key in keys))
    assert (done.exit_code, done.stdout) == (2, "") and reason in done.stderr

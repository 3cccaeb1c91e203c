"""The audit of whole runs: the unnamed set, and a user who comes or goes."""

import json
from functools import cache

import numpy as np
import pytest

from experiments.audit import fit, unnamed
from experiments.audit.knowledge import Knowledge
from experiments.audit.prior import Prior
from experiments.audit.responses import Responses
from experiments.audit.runs import TrueUsers, listen_to_run
from experiments.audit.unnamed import CuriousCoordinator, errors_of
from experiments.audit.whole import audit
from policies.own import plugins
from tests.support import scenario, twinsched

SMALL = {"users__count": 4, "time__period_slots": 20, "users__demand_bits": 6e5}
SETTLED = {"policy__anytime": True, "latency__round_trip_s": 0.15, "users__energy_j": 1}
PLUGIN = """
import numpy as np

class Teller:
    def start(self, user, problem, rng):
        self.user = user
    def tell(self):
        return [np.sqrt(self.user.gains.mean()) * 1e6, self.user.demand_bits]
    def gains(self):
        return self.user.gains
    def shares(self, count):
        return np.full(50, 1 / count)

class Asker:
    twin = Teller
    def __init__(self, call="sum", method="tell"):
        self.call, self.method = call, method
    def coordinate(self, problem, twins, rng):
        print("asking")
        getattr(twins, self.call)(self.method)
        twins.finish("shares", twins.count)
"""


@cache
def findings(runs, **keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unnamed, "PRACTICE_RUNS", 20)
        coordinator = CuriousCoordinator(scenario(**keys))
    return [coordinator.audit(seed) for seed in range(1, runs + 1)]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy__name": "rolling", "policy__gain_noise_db": 1},
        {"policy__name": "fps-block"},
        {"policy__name": "pcs"},
        {"users__energy_j": 0.015, "cell__groups": 2},
        SETTLED,
    ],
    ids=str,
)
def test_the_true_users_give_the_sums_that_were_heard(keys):
    given = scenario(**keys)
    heard, truth, _ = listen_to_run(given, 2)
    plan, bits = heard.periods[1][0], truth.demand_bits[:, 1]
    if given.policy.name == "pcs":
        bits = (np.ceil(bits / 4e5) - 0.5) * 4e5
    responses = Responses(plan, Knowledge.of(given, plan.problem), given.policy.name == "rolling")
    answers = responses(np.array([each[-1] for each in truth.planned_gains]), bits)
    assert responses.served == len(bits) == heard.periods[0][0].twins + 1
    assert np.linalg.norm(answers.sum(axis=0) - responses.totals) < 1e-3 < np.linalg.norm(answers[-1])


def test_masked_sums_give_away_the_set_and_whoever_comes_or_goes():
    errors = errors_of(findings(12))
    assert errors["joiner_error_db"] < 0.2 < 1 < errors["blind_joiner_error_db"]
    assert errors["set_error_db"] < 0.6 * errors["blind_set_error_db"]
    assert errors["joiner_distance_error_m"] < 5 and errors["joiner_demand_error_pct"] < 1
    for joining_or_leaving in (findings(12)[::2], findings(12)[1::2]):
        assert errors_of(joining_or_leaving)["joiner_error_db"] < 0.2


@pytest.mark.slow
def test_with_noise_the_audit_is_as_good_as_an_exact_fit_and_still_finds_the_demand():
    found = findings(10, policy__gain_noise_db=3)
    errors = errors_of(found)
    assert errors["fitted_pct"] == 100 and errors["joiner_demand_error_pct"] < 1
    assert errors["joiner_error_db"] == pytest.approx(errors["ideal_joiner_error_db"], abs=0.15)
    assert errors["ideal_joiner_error_db"] > 0.5


def test_settled_plans_are_read():
    found = findings(6, **SETTLED)
    assert all(each.summary["settled_plans"] and each.is_fitted for each in found)
    errors = errors_of(found)
    assert errors["joiner_demand_error_pct"] < 0.5 * errors["blind_joiner_demand_error_pct"]


@pytest.mark.parametrize(("noise_db", "least_db"), [(3, 1.5), (4, 1.8), (6, 2.2)])
def test_the_guess_from_an_exact_level_has_the_least_possible_error(noise_db, least_db):
    """The least errors are for users who are uniform in a disc, with a path loss exponent of 3."""
    rng, radii = np.random.default_rng(0), np.sqrt((np.arange(1500) + 0.5) / 1500)
    gains_db, offsets_db = -30 * np.log10(radii), rng.laplace(0, noise_db, radii.size)
    prior = Prior([TrueUsers(gains_db, offsets_db, radii, np.ones((1500, 2)), [[]] * 1500)], noise_db, None)
    guesses_db = np.array([prior.path_gain_db(level) for level in gains_db + offsets_db])
    assert np.median(np.abs(guesses_db - gains_db)) == pytest.approx(least_db, abs=0.15)
    assert prior.least_error_db == pytest.approx(least_db, abs=0.1)


def test_a_fit_that_fails_does_not_pass_for_privacy(monkeypatch, little_practice):
    monkeypatch.setattr(fit, "STEPS", 0)
    monkeypatch.setattr(unnamed, "MOST_CLUES", 0)
    summary = audit(scenario(**SMALL, policy__gain_noise_db=1), 1, 4).summary
    assert summary["joiner_error_db"] == summary["blind_joiner_error_db"]
    assert summary["verdicts"]["joiner"] == summary["verdicts"]["set"] == "inconclusive"
    assert "no sign of privacy" in summary["warnings"][-1]


@pytest.mark.parametrize(("name", "verdict"), [("fps", "hidden"), ("rolling", "inconclusive")])
def test_only_the_guarantee_hides_a_joiner(monkeypatch, name, verdict, little_practice):
    monkeypatch.setattr(CuriousCoordinator, "fitted", lambda *_: None)
    monkeypatch.setattr(unnamed, "MOST_CLUES", 0)
    verdicts = audit(scenario(**SMALL, policy__name=name, policy__gain_noise_db=20), 1, 2).summary["verdicts"]
    assert verdicts["joiner"] == verdict and verdicts["joiner_demand"] == "inconclusive"


@pytest.mark.parametrize(
    ("keys", "reason", "verdict"),
    [
        ({"policy__solver": "admm", "policy__admm__max_rounds": 50}, "own answers", "exposed"),
        ({"channel__placements": 2, "channel__forecast": "exact"}, "no place", "inconclusive"),
    ],
    ids=["admm", "placements"],
)
def test_runs_that_cannot_be_read_are_left_out_with_a_reason(keys, reason, verdict, little_practice):
    summary = json.loads(json.dumps(audit(scenario(**SMALL | keys), 1, 1).summary, allow_nan=False))
    assert (summary["runs"], summary["joiner_error_db"], summary["verdicts"]["joiner"]) == (0, None, verdict)
    assert reason in summary["warnings"][-1]


@pytest.fixture
def audit_plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "plugged_in", {})
    monkeypatch.setattr(unnamed, "PRACTICE_RUNS", 40)
    monkeypatch.setattr("experiments.audit.named.PRACTICE_CELLS", 8)
    (tmp_path / "asker.py").write_text(PLUGIN)
    words = "audit", "--plugin", tmp_path / "asker.py", "--plans=3", "--runs=10", "--set=users.count=4", "--json"
    return lambda *more: twinsched(*words, *more)


def test_your_own_planners_sums_are_read_without_its_equations(audit_plugin):
    done = audit_plugin()
    summary = json.loads(done.stdout)
    assert summary["verdicts"]["joiner"] == summary["verdicts"]["joiner_demand"] == "exposed"
    assert summary["fitted_pct"] == 0 and "weaker" in done.stderr
    assert ("SumCall", "masked") in [(each["kind"], each["form"]) for each in summary["messages"]]


def test_gains_that_your_own_planner_gathers_are_exposed(audit_plugin):
    summary = json.loads(
        audit_plugin("--set=policy.options.call=gather", "--set=policy.options.method=gains").stdout
    )
    assert summary["verdict"] == "exposed" and summary["gain_error_db"] < 0.1


def test_they_are_exposed_too_if_some_twins_sit_out(audit_plugin, tmp_path):
    choosy = PLUGIN.replace("self.user = user\n", "self.user = user\n        return user.id != 1\n")
    (tmp_path / "asker.py").write_text(choosy)
    done = audit_plugin("--set=policy.options.call=gather", "--set=policy.options.method=gains")
    assert json.loads(done.stdout)["verdict"] == "exposed" and "failed" not in done.stderr


def test_a_planner_that_fails_is_not_called_private(audit_plugin):
    done = audit_plugin("--set=policy.options.method=absent")
    assert set(json.loads(done.stdout)["verdicts"].values()) == {"inconclusive"} and "plans failed" in done.stderr

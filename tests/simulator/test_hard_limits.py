"""By default no policy gets more band or energy than there is, and a run says how much more it needed."""

import numpy as np
import pytest
from scipy.optimize import brentq

from policies.catalogue import CATALOGUE
from simulator import load_scenario, plan_instance, simulate
from tests.simulator.following import on_gains
from tests.support import BOOSTS, RATE_BPS, ROOT, SLOT_J, scenario


@pytest.mark.parametrize("name", CATALOGUE)
def test_an_overloaded_cell_keeps_to_its_band_and_batteries(name):
    result = simulate(scenario(policy__name=name, periods=2, users__count=20, users__energy_j=0.02))
    assert result.table("slots").groupby(["period", "slot"])["bandwidth_hz"].sum().max() <= 9e6 * (1 + 1e-9)
    assert max(row["energy_j"] for row in result.uploads) <= 0.02 * (1 + 1e-6)


def test_pcs_sends_only_in_the_planned_slots_that_it_can_pay_for(tmp_path):
    """The upload takes four slots, and the battery pays for two."""
    keys = {"policy__name": "pcs", "channel__forecast": "exact", "users__rate_bps": RATE_BPS}
    keys |= {"users__energy_j": 2 * SLOT_J}
    hard, papers = (
        simulate(on_gains(tmp_path, np.ones((1, 10)), 4 * np.log(2), **keys, policy__overdraw=each))
        for each in (False, True)
    )
    assert (hard.uploads[0]["energy_j"], papers.uploads[0]["energy_j"]) == pytest.approx((2 * SLOT_J, 4 * SLOT_J))
    assert (hard.uploads[0]["cause"], papers.summary["on_time_pct"]) == ("energy", 100)
    assert hard.summary["needed_energy_boost"] == pytest.approx(2) and papers.summary["needed_energy_boost"] is None
    assert (hard.summary["promised_pct"], hard.summary["promises_kept_pct"]) == (0, None)
    assert "Energy boost needed: 2.000x" in repr(hard)


def test_pcs_keeps_its_reliability_to_those_whose_battery_allows_it():
    keys = {"policy__name": "pcs", "cell__radius_m": 350, "policy__reliability": 0.8, "periods": 30}
    summary = simulate(scenario(**keys)).summary
    assert 20 < summary["promised_pct"] < 100 and summary["promises_kept_pct"] > 80


@pytest.mark.parametrize("name", ["fps", "fps-block", "rolling", "clairvoyant"])
def test_the_band_that_a_run_needed_is_the_closed_forms(tmp_path, name):
    """Four users with an SNR of 3 need the b at which 20 slots of b / 4 carry their 16 nats."""
    keys = {"policy__name": name, "channel__forecast": "exact", "users__energy_j": 1}
    needed = brentq(lambda b: 20 * b / 4 * np.log1p(12 / b) - 16, 1, 4)

    def summary(**more):
        return simulate(on_gains(tmp_path, np.full((4, 20), 3.0), 16, **keys, **more)).summary

    assert summary()["needed_bandwidth_boost"] == pytest.approx(needed, rel=2e-3) and summary()["on_time_pct"] < 100
    enough = summary(policy__max_boost=1.01 * needed)
    assert (enough["on_time_pct"], enough["needed_bandwidth_boost"]) == (100, None)


def test_uploads_that_fail_by_fading_ask_for_no_boost():
    summary = simulate(scenario(periods=5)).summary
    assert summary["on_time_pct"] < 100 and summary["needed_bandwidth_boost"] is None


def test_an_instance_and_the_papers_example_keep_the_boosts():
    assert plan_instance(ROOT / "tests" / "instances" / "p1-overloaded.json").bandwidth_boost > 1
    policy = load_scenario(ROOT / "examples" / "paper.toml").policy
    assert (policy.solver, policy.max_boost, policy.overdraw) == ("admm", 4, True)


@pytest.mark.parametrize(("name", "warns"), [("fps", False), ("pcs", False), ("equal", True)])
def test_the_boosts_together_are_in_vain_only_if_neither_applies(name, warns):
    warnings = simulate(scenario(periods=1, policy__name=name, **BOOSTS)).summary["warnings"]
    assert any("policy.overdraw" in each or "policy.max_boost" in each for each in warnings) == warns

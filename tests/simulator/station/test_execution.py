"""How the base station carries a plan out: reuse, adaptive, and power control under a cap."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exp1

from policies.baselines.weighted_rate import implied_weight
from simulator import simulate
from tests.policies.test_baselines import best_sum, nats
from tests.simulator.following import on_gains, table
from tests.support import SLOT_J, UNIT_GAIN, random_snr, scenario, shares_for

LN2 = math.log(2)
EXACT = {"channel__forecast": "exact"}


class Fixed:
    def plan(self, problem, users, rng):
        return np.tile([[0.2], [0.3], [0.5]], problem.horizon)


@pytest.mark.parametrize(("execution", "after"), [(None, [0, 0.3, 0.5]), ("reuse", [0, 3 / 8, 5 / 8])])
def test_a_finished_users_share_stays_empty_or_goes_to_the_others(tmp_path, execution, after):
    given = on_gains(tmp_path, np.ones((3, 6)), [0.1, 99, 99], policy__execution=execution, **EXACT)
    assert table(simulate(given, Fixed), "bandwidth_hz")[:, 1] / 9e6 == pytest.approx(after)


def test_rolling_can_be_carried_out_as_planned():
    keys = {"policy__name": "rolling", "periods": 1}
    planned, reuse = (simulate(scenario(**keys, policy__execution=each)) for each in ("planned", "reuse"))
    assert reuse.slots == simulate(scenario(**keys)).slots
    assert table(planned, "bandwidth_hz").tolist() != table(reuse, "bandwidth_hz").tolist()


@given(st.lists(st.tuples(st.floats(-2, 3), st.floats(0.05, 1)), min_size=2, max_size=8))
def test_the_weights_that_a_plan_implies_give_its_shares_back(pairs):
    logs, share = map(np.array, zip(*pairs, strict=True))
    share /= share.sum()
    assert shares_for(10**logs, list(map(implied_weight, 10**logs, share)), np.inf * share) == pytest.approx(
        share, rel=1e-4
    )


def test_where_the_gains_change_in_every_slot_adaptive_maximises_the_weighted_rate(tmp_path):
    snr = np.array([[0.5, 40], [30, 0.4], [2, 90]])[:, np.arange(30) % 2]
    result = simulate(on_gains(tmp_path, snr, 999, time__period_slots=10, policy__execution="adaptive"), Fixed)
    y = np.log1p(snr.mean(axis=1) / [0.2, 0.3, 0.5])
    weights, share = 1 / (y - 1 + np.exp(-y)), table(result, "bandwidth_hz", 2) / 9e6
    for slot in (4, 5):
        assert weights @ nats(share[:, slot], snr[:, slot]) == pytest.approx(
            best_sum(snr[:, slot], weights), rel=1e-4
        )


def test_a_user_in_a_lasting_fade_keeps_its_share(tmp_path):
    snr = np.full((3, 30), 5.0)
    snr[0, 20:] = 0.1
    result = simulate(on_gains(tmp_path, snr, 999, time__period_slots=10, policy__execution="adaptive"), Fixed)
    assert table(result, "bandwidth_hz", 2)[:, 1:] / 9e6 == pytest.approx(
        np.tile([[0.2], [0.3], [0.5]], 9), rel=1e-4
    )


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(["fps", "fps-block", "rolling"]),
    st.sampled_from(["reuse", "adaptive"]),
    st.sampled_from([3, 8, 100]),
    st.sampled_from(["mean", "exact"]),
)
def test_no_execution_overspends_band_or_energy_or_breaks_an_exact_promise_at_ample_energy(
    seed, name, execution, paid, forecast
):
    keys = {"seed": seed, "policy__name": name, "policy__execution": execution, "users__energy_j": paid * SLOT_J}
    keys |= {"periods": 2, "time__period_slots": 20, "users__count": 5, "users__demand_bits": 5e5}
    result = simulate(scenario(**keys, mobility__speed_kmh=40, policy__max_boost=1, channel__forecast=forecast))
    assert table(result, "bandwidth_hz").sum(axis=0).max() <= 9e6 * (1 + 1e-9)
    assert max(row["energy_j"] for row in result.uploads) <= paid * SLOT_J * (1 + 1e-9)
    if forecast == "exact" and paid == 100:
        assert result.summary["violation_pct"] == 0


def test_adaptive_shortens_the_makespan_under_fast_fading():
    keys = {"policy__name": "rolling", "mobility__speed_kmh": 50, "periods": 4, "users__energy_j": 1}
    reuse, adaptive = (simulate(scenario(**keys, policy__execution=each)).summary for each in ("reuse", "adaptive"))
    assert adaptive["makespan_slots"] < 0.95 * reuse["makespan_slots"] and not adaptive["private"]


def test_outage_and_mean_power_under_the_cap_are_those_of_truncated_channel_inversion():
    """At the mean gain the rate takes 0.1 W. The fading is new in each slot, and the plans fill the periods."""
    keys = {"cell__path_loss_exponent": 0, "cell__reference_loss_db": -10 * math.log10(UNIT_GAIN)}
    keys |= {"policy__name": "pcs", "users__rate_bps": 9e6, "users__count": 1, "mobility__speed_kmh": 91.8}
    keys |= {"users__demand_bits": 45_000 * 200, "time__period_slots": 200, "users__energy_j": 1, "periods": 40}
    result = simulate(scenario(**keys, users__max_power_w=0.25))
    threshold = 0.1 / 0.25
    assert result.summary["outage_pct"] == pytest.approx(100 * (1 - math.exp(-threshold)), abs=2)
    assert result.summary["energy_j"] == pytest.approx(0.1 * exp1(threshold), rel=0.04)  # in a period of 1 s
    assert result.summary["lost_bits_pct"] == pytest.approx(result.summary["outage_pct"])
    assert 0.24 < result.summary["peak_power_w"] <= 0.25


def test_the_bits_of_an_outage_wait_for_a_spare_slot(tmp_path):
    """Each user is planned one slot of the first two. The first is in outage in both, and again in the third."""
    snr = np.full((2, 15), 4.0)
    snr[0, 10:13] = 1
    keys = {"policy__name": "pcs", "users__rate_bps": 9e6, "time__period_slots": 5, "users__max_power_w": 0.05}
    result = simulate(on_gains(tmp_path, snr, LN2, **keys))
    assert [(row["outages"], row["finish_slots"] > 2) for row in result.uploads[4:]] == [(1, True), (0, False)]
    assert (result.uploads[4]["finish_slots"], result.summary["outage_pct"]) == (4, 50)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0.01, 0.05, 1]), st.sampled_from([None, 0.9]))
def test_nobody_ever_sends_above_its_cap_or_beside_another(tmp_path_factory, seed, cap_w, chance):
    keys = {"policy__name": "pcs", "users__rate_bps": 9e6, "time__period_slots": 15, "policy__reliability": chance}
    given = on_gains(
        tmp_path_factory.mktemp("g"), random_snr(seed, 4, 45), 3 * LN2, users__max_power_w=cap_w, **keys
    )
    result = simulate(given)
    assert (result.summary["peak_power_w"] or 0) <= cap_w and result.summary["policy_failures"] == 0
    assert (table(result, "bandwidth_hz", 2) > 0).sum(axis=0).max() <= 1

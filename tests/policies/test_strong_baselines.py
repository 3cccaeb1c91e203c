"""The textbook schedulers, those that save their batteries, and a plan with thresholds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel.forecasts.reports import rician_law
from policies.baselines.own_threshold import asks, mean_of_best
from policies.catalogue import CATALOGUE
from policies.own.plugins import known
from simulator import simulate
from tests.policies.test_baselines import best_sum, nats
from tests.simulator.following import on_gains, table
from tests.support import SLOT_J, random_snr, scenario, twinsched, view_of

NEW = ["round-robin", "max-rate", "own-threshold", "opportunistic"]
SCARCE = {"users__energy_j": 0.015, "mobility__speed_kmh": 50, "periods": 2, "policy__max_boost": 1}
RAYLEIGH = rician_law(0.0, 1.0, 0.0, 1.0).quantiles


def on_time_pct(**keys):
    return simulate(scenario(**keys)).summary["on_time_pct"]


def test_round_robin_passes_on_the_band_that_a_user_cannot_fill(tmp_path):
    """A quarter of the band carries ln(5) / 4 nats. The next user gets the rest, and keeps its turn."""
    given = on_gains(tmp_path, np.ones((3, 8)), [99, np.log(5) / 4, 99], policy__name="round-robin")
    share = table(simulate(given), "bandwidth_hz").T / 9e6
    assert share[:4] == pytest.approx(np.array([[1, 0, 0], [0, 0.25, 0.75], [0, 0, 1], [1, 0, 0]]), abs=1e-5)
    assert share.sum(axis=1) == pytest.approx(np.ones(8))


def test_round_robin_serves_small_uploads_that_outnumber_the_slots():
    classes = {"small": {"interval_s": 0.01, "bits": 2000, "deadline_s": 0.015}}
    assert on_time_pct(policy__name="round-robin", traffic__classes=classes, periods=2, cell__radius_m=300) == 100


def test_round_robin_gives_everyone_a_turn_where_users_outnumber_slots(tmp_path):
    given = on_gains(tmp_path, np.ones((11, 4)), 99, policy__name="round-robin", channel__gains_rows="users")
    assert (table(simulate(given), "bandwidth_hz") > 0).any(axis=1).all()


@pytest.mark.parametrize("seed", range(3))
def test_max_rate_carries_as_much_as_an_optimiser_finds(tmp_path, seed):
    snr = random_snr(seed, 4, 2)
    share = table(simulate(on_gains(tmp_path, snr, 99, policy__name="max-rate")), "bandwidth_hz")[:, 0] / 9e6
    assert nats(np.maximum(share, 1e-12), snr[:, 0]).sum() == pytest.approx(
        best_sum(snr[:, 0], np.ones(4)), rel=2e-3
    )


@given(st.integers(1, 100), st.integers(0, 99), st.floats(0.001, 8))
def test_under_rayleigh_fading_the_threshold_is_the_logarithm_of_the_slots_over_the_paid_ones(paid, index, gain):
    part = paid / 100
    view = view_of([gain], RAYLEIGH, index)
    asking = asks(view, view.users[0], part)
    chance_of_better = math.exp(-gain)
    if abs(chance_of_better - part) > 1 / 64:
        assert asking == (gain > math.log(1 / part))


@pytest.mark.parametrize("part", [0.1, 0.3, 1.0])
def test_the_mean_of_the_best_rayleigh_gains_is_one_above_the_threshold(part):
    """It is a little less, since the quantiles leave out the highest 64th."""
    assert 0.9 < mean_of_best(RAYLEIGH, part) / (1 - math.log(part)) < 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel__k_factor_db": 8},
        {"channel__fading": "jakes", "channel__report_snr_db": 3},
        {"cell__propagation": "umi", "cell__radius_m": 100},
        "file",
    ],
    ids=str,
)
def test_in_any_fading_a_user_spreads_its_energy_over_the_period_and_sends_in_its_better_slots(tmp_path, keys):
    common = {"policy__name": "own-threshold", "users__energy_j": 25 * SLOT_J, "time__period_slots": 100}
    if keys == "file":  # uniform fading, which is nothing like Rayleigh's
        given = on_gains(tmp_path, np.random.default_rng(0).uniform(1, 2, (10, 300)), 999, **common)
    else:
        given = scenario(periods=3, users__demand_bits=1e10, mobility__speed_kmh=60, **common | keys)
    result = simulate(given)
    sent, gains = table(result, "bandwidth_hz", 2) > 0, table(result, "gain", 2)
    assert sent.sum(axis=1).tolist() == [25] * 10 and sent[:, :50].mean() == pytest.approx(0.25, abs=0.04)
    ranks = gains.argsort(axis=1).argsort(axis=1) / 100
    assert ranks[sent].mean() > 0.72  # the best quarter has 0.87, and a blind choice 0.5


def test_on_steady_channels_users_take_turns(tmp_path):
    keys = {"policy__name": "own-threshold", "users__energy_j": 10 * SLOT_J, "time__period_slots": 50}
    sent = table(simulate(on_gains(tmp_path, np.ones((10, 150)), 999, **keys)), "bandwidth_hz", 2) > 0
    assert sent.sum() == 100 and sent.sum(axis=0).max() <= 5


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_whether_a_user_asks_depends_on_its_own_gains_alone(tmp_path_factory, seed):
    keys = {"policy__name": "own-threshold", "users__energy_j": 8 * SLOT_J, "time__period_slots": 30}
    snr = random_snr(seed, 3, 90)
    other = np.vstack([snr[:1], random_snr(seed + 1, 2, 90)])
    one, two = (simulate(on_gains(tmp_path_factory.mktemp("g"), each, 999, **keys)) for each in (snr, other))
    assert ((table(one, "bandwidth_hz", 2)[0] > 0) == (table(two, "bandwidth_hz", 2)[0] > 0)).all()


def test_under_opportunistic_a_user_who_cannot_finish_leaves_the_band_to_those_who_can(tmp_path):
    """Each of the two needs a half of the band in every slot."""
    snr, need = np.full((3, 20), 4.0), 0.97 * 20 * 0.5 * math.log1p(8)
    result = simulate(on_gains(tmp_path, snr, [need, 100 * need, need], policy__name="opportunistic"))
    assert [row["outcome"] for row in result.uploads] == ["on_time", "unfinished", "on_time"]


@settings(max_examples=30)
@given(
    st.integers(0, 1000),
    st.sampled_from([*NEW, "fps", "fps-block", "rolling"]),
    st.sampled_from([1, 4, 100]),
    st.sampled_from([0, 2, 30]),
    st.sampled_from([None, 0]),
    st.booleans(),
)
def test_on_any_gains_nobody_fails_or_overspends(tmp_path_factory, seed, name, paid, delay, snr_db, blocked):
    snr = random_snr(seed, 4, 80, spread=3)
    snr[0, : 50 * blocked] = 0
    keys = {"policy__name": name, "policy__execution": "own-threshold", "users__energy_j": paid * SLOT_J}
    keys |= {"channel__report_delay_slots": delay, "channel__report_snr_db": snr_db, "policy__max_boost": 1}
    result = simulate(on_gains(tmp_path_factory.mktemp("g"), snr, 3, time__period_slots=20, **keys), strict=True)
    assert result.summary["peak_bandwidth_boost"] == 1 and result.summary["over_budget_pct"] == 0


def test_with_scarce_energy_in_fast_fading_thresholds_finish_what_plans_and_equal_shares_cannot():
    assert on_time_pct(policy__name="equal", **SCARCE) < 20
    assert on_time_pct(policy__name="rolling", **SCARCE) < 70
    for keys in ({"policy__name": "own-threshold"}, {"policy__name": "opportunistic"}):
        assert on_time_pct(**keys, **SCARCE) == 100
    for planner in ("rolling", "fps", "fps-block"):
        summary = simulate(scenario(policy__name=planner, policy__execution="own-threshold", **SCARCE)).summary
        assert summary["on_time_pct"] >= 95 and summary["private"] and not summary["over_budget_pct"]


@pytest.mark.parametrize(
    "keys", [{"mobility__speed_kmh": 3}, {"channel__forecast": "exact"}, {"users__energy_j": 1}], ids=str
)
def test_where_picking_cannot_pay_twins_plan_their_slots_as_before(keys):
    keys = SCARCE | {"policy__name": "rolling", "periods": 1} | keys
    plain, picking = (simulate(scenario(**keys, policy__execution=each)) for each in ("reuse", "own-threshold"))
    assert table(picking, "bandwidth_hz")[:, :20].tolist() == table(plain, "bandwidth_hz")[:, :20].tolist()


def test_twins_that_pick_give_the_same_run_in_one_block_and_apart():
    keys = SCARCE | {"policy__name": "rolling", "policy__execution": "own-threshold", "periods": 1}
    keys |= {"mobility__speed_kmh": [3, 50, 3, 50], "users__count": 4}
    together, apart = (simulate(scenario(**keys, latency__parallel_twins=each)) for each in (False, True))
    assert table(together, "bandwidth_hz") == pytest.approx(table(apart, "bandwidth_hz"))


@pytest.mark.parametrize("taken", CATALOGUE)
def test_a_users_policy_wins_over_a_built_in_one_of_its_name(tmp_path, taken):
    class First:
        name = taken

        def share(self, slot):
            return 1.0 * (slot.ids == 0)

    class Stepping:
        name = taken

        def plan(self, problem, users, rng):
            return np.zeros((len(users), 1))

    result = simulate(scenario(periods=1), First)
    assert not table(result, "bandwidth_hz")[1:].any() and result.summary["own_policy"]
    assert result.summary["peak_power_w"] == 0.1 and result.scenario.policy.kind == "p1"
    assert simulate(scenario(periods=1, policy__step_slots=10), Stepping).summary["plans"] == 10
    (tmp_path / "mine.py").write_text(f"class Mine:\n name = {taken!r}\n def share(self, s): return 0 * s.gains")
    with known({}):
        said = twinsched("run", "--plugin", tmp_path / "mine.py", "--set=periods=1", "--json").stdout
    assert '"on_time_pct": 0.0' in said and on_time_pct(policy__name=taken, periods=3) > 0

"""equal, proportional-fair and clairvoyant, against closed forms and Clarabel."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from policies.baselines.textbook import proportional_fair
from simulator import simulate
from tests.simulator.following import on_gains, table
from tests.support import (
    AT_ONCE,
    NAT_BITS,
    SLOT_J,
    UNIT_GAIN,
    least_band,
    random_snr,
    scenario,
    shares_for,
    view_of,
    write_fcd,
)

AMPLE = {"users__energy_j": 10, "policy__max_boost": 1}
SCARCE = {"users__energy_j": 2 * SLOT_J, "users__demand_bits": 1.5e5, "users__count": 6}


def nats(share, snr):
    return share * np.log1p(snr / np.maximum(share, 1e-200))


@pytest.mark.parametrize("paid", [3, 7.9, 100])
def test_equal_is_the_equal_split_among_those_with_bits_and_energy(tmp_path, paid):
    snr = random_snr(1, 4, 30)
    result = simulate(on_gains(tmp_path, snr, 6, policy__name="equal", users__energy_j=paid * SLOT_J))
    left, used, finish = np.full(4, 6.0), np.zeros(4), [None] * 4
    for slot in range(30):
        senders = np.flatnonzero((left > 0) & (used + 1 <= paid))
        for user in senders:
            left[user] -= math.log1p(snr[user, slot] * senders.size) / senders.size
            used[user] += 1
            finish[user] = slot + 1 if left[user] <= 0 else None
    assert [row["finish_slots"] for row in result.uploads] == finish
    assert [row["lost_bits"] for row in result.uploads] == pytest.approx(np.maximum(left, 0) * NAT_BITS)
    assert [row["energy_j"] for row in result.uploads] == pytest.approx(used * SLOT_J)
    assert (result.summary["plans"], result.summary["bandwidth_boost"]) == (0, 1)


def best_sum(snr, weights):
    share = cp.Variable(snr.size, nonneg=True)
    return cp.Problem(cp.Maximize(weights @ -cp.rel_entr(share, share + snr)), [cp.sum(share) <= 1]).solve(
        cp.CLARABEL
    )


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(-2, 4), st.floats(-2, 0)), min_size=1, max_size=8))
def test_the_fair_shares_maximise_the_weighted_sum_of_rates(logs):
    snr, weights = (10.0 ** np.array(each) for each in zip(*logs, strict=True))
    share = shares_for(snr, weights, np.full(snr.size, np.inf))
    assert share.sum() == pytest.approx(1)
    assert weights @ nats(share, snr) == pytest.approx(best_sum(snr, weights), rel=1e-5, abs=1e-7)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(-1, 4), st.floats(-2, 0), st.floats(-3, 1)), min_size=1, max_size=8),
    st.sampled_from([2.0, 5.0, np.inf]),
)
def test_shares_within_backlogs_maximise_the_weighted_sum_of_what_can_be_sent(logs, most):
    snr, weights, backlog = (10.0 ** np.array(each) for each in zip(*logs, strict=True))
    share = shares_for(snr, weights, np.full(snr.size, most), backlog)
    best, sent = cp.Variable(snr.size, nonneg=True), cp.Variable(snr.size)
    limits = [
        cp.sum(best) <= 1,
        sent <= backlog,
        sent <= -cp.rel_entr(best, best + snr),
        sent <= min(most, 50) * best,
    ]
    worth = weights @ np.minimum(np.minimum(nats(share, snr), share * min(most, 50)), backlog)
    assert share.sum() == pytest.approx(1)
    assert worth == pytest.approx(cp.Problem(cp.Maximize(weights @ sent), limits).solve(cp.CLARABEL), rel=3e-3)


def test_a_tiny_backlog_is_not_dropped_as_a_sliver():
    snr, backlog = np.full(2, 100.0), np.array([1e-3, 1e3])
    assert nats(shares_for(snr, np.ones(2), np.full(2, np.inf), backlog), snr)[0] >= 1e-3


@pytest.mark.parametrize("policy", ["proportional-fair", "max-rate", "opportunistic"])
def test_a_scheduler_gives_no_slot_to_one_small_upload_while_others_wait(policy):
    """Eight users near the station have an upload in every fourth slot, and each takes under a fifth of a slot."""
    keys = {"link__model": "nr", "time__slot_s": 0.0005, "cell__bandwidth_hz": 20e6, "cell__radius_m": 30}
    classes = {"small": {"interval_s": 0.002, "bits": 6000, "deadline_s": 0.002}}
    given = scenario(policy__name=policy, users__count=8, traffic__classes=classes, periods=3, **keys | AT_ONCE)
    summary = simulate(given).summary
    assert summary["on_time_pct"] > 99 and summary["station_sees"] == "all"


def test_with_equal_weights_the_fair_shares_follow_the_snr():
    snr = np.array([1e-6, 0.5, 3, 4000])
    assert shares_for(snr, np.ones(4), np.full(4, np.inf)) == pytest.approx(snr / snr.sum(), rel=1e-6)


def test_proportional_fair_weighs_each_rate_by_an_average_over_100_slots_that_outlives_periods(tmp_path):
    snr = random_snr(2, 3, 60) * np.where(np.arange(60) < 40, [[30], [1], [1]], 1)
    keys = {"policy__name": "proportional-fair", "time__period_slots": 20, "warm_up_periods": 0}
    result = simulate(on_gains(tmp_path, snr, 1000, **keys, **AMPLE))
    carried = nats(np.hstack([table(result, "bandwidth_hz", period) for period in range(3)]) / 9e6, snr)
    average = nats(1 / 3, snr[:, 0])
    for slot in range(60):
        assert carried[:, slot] @ (1 / average) == pytest.approx(best_sum(snr[:, slot], 1 / average), rel=3e-3)
        average += (carried[:, slot] - average) / 100


def test_proportional_fair_gives_full_buffers_the_same_however_long_a_period_is():
    keys = {"policy__name": "proportional-fair", "traffic__classes": {"a": {"arrivals": "full-buffer"}}}
    short, long = (
        simulate(scenario(**keys, **AMPLE, periods=400 // slots, time__period_slots=slots)) for slots in (4, 400)
    )
    assert short.summary["throughput_bps"] == pytest.approx(long.summary["throughput_bps"], rel=1e-6)


@pytest.mark.parametrize(("gains", "expected"), [([0, 1], [0, 1]), ([0, 0], [0.5, 0.5]), ([0], [1])])
def test_proportional_fair_copes_with_dead_channels(gains, expected):
    proportional_fair(view := view_of(gains))
    assert view.users["share"] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_clairvoyant_takes_the_least_slots_that_fit_the_band(tmp_path, seed):
    snr = random_snr(seed, 4, 40)
    result = simulate(on_gains(tmp_path, snr, 8, policy__name="clairvoyant", users__energy_j=10))
    slots = result.periods[0]["makespan_slots"]
    assert least_band(snr[:, :slots], 8) <= 1 < least_band(snr[:, : slots - 1], 8)
    assert [result.summary[key] for key in ("on_time_pct", "bandwidth_boost", "violation_pct")] == [100, 1, 0]
    assert (result.summary["plans"], result.summary["warnings"]) == (0, [])


def makespans(name, **keys):
    return np.array(
        [row["makespan_slots"] for row in simulate(scenario(policy__name=name, **AMPLE | keys)).periods]
    )


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(1, 6), st.sampled_from([3, 50]), st.sampled_from(["mean", "exact"]))
def test_no_unboosted_policy_beats_clairvoyant(seed, users, speed, forecast):
    keys = {"seed": seed, "periods": 2, "time__period_slots": 40, "users__count": users, "users__demand_bits": 8e5}
    keys |= {"mobility__speed_kmh": speed, "channel__forecast": forecast}
    least = makespans("clairvoyant", **keys)
    assume((least < 40).all())  # or else a slow user sits in a fade, and no policy has to finish
    for name in ("fps", "fps-block", "rolling", "equal", "proportional-fair"):
        assert (makespans(name, **keys) >= least).all(), name


@pytest.mark.parametrize("stay_s", [0.02, 0.45])
def test_clairvoyant_plans_for_the_scored_uploads_alone(tmp_path, stay_s):
    places = {"a": (900, 0), "b": (0, 800), "c": (-850, 0)}
    steps = {0: places | {"early": (0, -300)}, stay_s: places | {"early": (0, -300)}, 0.5: places, 1: places}
    keys = {"mobility__trace": write_fcd(tmp_path / "t.xml", steps), "cell__position": [0, 0], "periods": 1}
    result = simulate(scenario(policy__name="clairvoyant", **AMPLE, **keys))
    scored = [row["scored"] == 1 for row in result.uploads]
    assert scored == [row["planned"] for row in result.uploads] == [True, True, True, False]
    snr, slots = table(result, "gain")[scored] / UNIT_GAIN, result.periods[0]["makespan_slots"]
    need = 1.6e6 / NAT_BITS
    assert least_band(snr[:, :slots], need) <= 1 < least_band(snr[:, : slots - 1], need)


@pytest.mark.parametrize("seed", range(6))
def test_in_overload_clairvoyant_finishes_as_many_as_any_subset_allows(tmp_path, seed):
    snr, need = random_snr(seed, 6, 5), np.random.default_rng(seed).uniform(3, 7, 6)
    result = simulate(on_gains(tmp_path, snr, need, policy__name="clairvoyant", **AMPLE))
    done = [row["outcome"] == "on_time" for row in result.uploads]
    assert 0 < sum(done) < 6 and result.summary["peak_bandwidth_boost"] == 1
    for larger in map(list, itertools.combinations(range(6), sum(done) + 1)):
        assert least_band(snr[larger], need[larger]) > 1
    assert not [warning for warning in result.summary["warnings"] if "not proven" in warning]


def test_in_overload_clairvoyant_sees_who_can_share_the_period(tmp_path):
    """The two cheapest want the same slots, and each fits with the third, who is strong in the others."""
    snr = np.array([[60.0] * 2 + [1e-6] * 2, [61.0] * 2 + [1e-6] * 2, [1e-6] * 2 + [50.0] * 2])
    result = simulate(on_gains(tmp_path, snr, 6, policy__name="clairvoyant", **AMPLE))
    assert [row["outcome"] for row in result.uploads] == ["unfinished", "on_time", "on_time"]


@pytest.mark.parametrize("energy_j", [0.04, 0.005])
def test_with_twenty_users_and_no_boost_nobody_finishes_more_than_clairvoyant(energy_j):
    keys = {"users__count": 20, "policy__max_boost": 1, "periods": 2, "users__energy_j": energy_j}
    best = simulate(scenario(policy__name="clairvoyant", **keys))
    assert best.summary["on_time_pct"] > 50
    for name in ("fps", "rolling", "equal", "proportional-fair"):
        periods = simulate(scenario(policy__name=name, **keys)).periods
        assert all(
            own["unfinished"] >= least["unfinished"] for own, least in zip(periods, best.periods, strict=True)
        )


@pytest.mark.parametrize(
    ("keys", "private", "causal"),
    [
        ({}, True, True),
        ({"policy__name": "fps-block"}, True, True),
        ({"policy__name": "pcs"}, True, True),
        ({"policy__name": "pcs", "policy__rounding": "simple"}, False, True),
        ({"policy__name": "rolling"}, True, True),
        ({"policy__name": "rolling", "policy__masking": False}, False, True),
        ({"policy__name": "rolling", "policy__solver": "central"}, False, True),
        ({"policy__name": "rolling", "channel__forecast": "exact"}, True, False),
        ({"policy__name": "equal", "channel__forecast": "exact"}, True, True),
        ({"policy__name": "proportional-fair"}, False, True),
        ({"policy__name": "clairvoyant"}, False, False),
        ({"policy__masking": False}, False, True),
        ({"policy__rounding": "simple"}, True, True),  # with ample energy nothing is rounded
        ({"policy__rounding": "simple", **SCARCE}, False, True),
        ({"policy__reoptimize": False, **SCARCE}, False, True),
        (SCARCE, True, True),
        ({"users__count": 1}, False, True),
        ({"users__count": 10, "cell__groups": 10}, False, True),
        ({"users__count": 1, "policy__name": "rolling"}, True, True),
        ({"users__count": 2, "policy__name": "fps-block"}, True, True),
        ({"users__count": 1, "policy__name": "rolling", "policy__masking": False}, False, True),
        ({"channel__forecast": "exact"}, True, False),
    ],
    ids=str,
)
def test_results_mark_what_is_private_and_causal(keys, private, causal):
    small = {"periods": 1, "users__count": 3, "users__demand_bits": 1e4, "time__period_slots": 10}
    summary = simulate(scenario(**small | keys)).summary
    assert (summary["private"], summary["causal"]) == (private, causal)

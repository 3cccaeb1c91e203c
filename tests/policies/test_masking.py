"""Secure aggregation. Keys are random in every run, so statistical limits are set where chance is below 1e-9."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.stats import chisquare

from policies.federation.connection import TwinConnection, summed
from policies.federation.keyring import Keyring
from policies.federation.masking import PAD, Masker, MaskingError, OfferKey, Pair, Ring, neighbours
from policies.federation.messages import Summed
from policies.federation.twins import TwinHost
from policies.fps.planner import FixedPowerPlanner
from policies.plan import Signalling
from policies.problem import Problem
from policies.solvers.price.bidders import BandBidders
from simulator import plan_instance, simulate
from tests.support import INSTANCES, RADIO, plan_for, policy_for, random_snr, scenario, users_of

USERS, PROBLEM = users_of(random_snr(0, 7, 20), 5), Problem("p1", RADIO, 20)


@dataclass(frozen=True)
class Report(Summed):
    pass


def link_to(rows, count=4):
    masks = Keyring(count).masks(range(len(rows)), Signalling(), None)
    return TwinConnection(TwinHost([{Report: lambda _: np.array(rows, float)}], Signalling(), len(rows), masks))


def keys_in(planner, seen, users, **problem):
    """The public keys that were offered in one plan."""
    seen.clear()
    planner.plan(replace(PROBLEM, **problem), users, np.random.default_rng(0))
    return {bytes(key) for each in seen if isinstance(each.messages[0], OfferKey) for key in each.answers}


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.floats(-1e17, 1e17), min_size=3, max_size=3), min_size=1, max_size=9),
    st.sampled_from([2, 4, 8]),
)
def test_masks_cancel_and_leave_the_sum_rounded_up(rows, count):
    total = link_to(rows, count).total(Report())
    for column, found in zip(zip(*rows, strict=True), total, strict=True):
        exact = sum(-(-Fraction(value) * 2**64 // 1) for value in column) / Fraction(2**64)
        assert found == pytest.approx(float(exact), rel=3e-16, abs=0)


def test_masks_still_cancel_after_many_pads():
    rows = np.random.default_rng(0).integers(-99, 99, (6, 300))
    link = link_to(rows)
    for _ in range(20):
        assert link.total(Report()).tolist() == rows.sum(axis=0).tolist()


@pytest.mark.parametrize("parallel", [False, True])
def test_answers_that_end_at_a_pads_edge_or_run_over_it_get_fresh_masks_that_cancel(parallel):
    masks, sizes, words = Keyring(4).masks(range(5), Signalling(), None), [], []
    blocks = [{Report: lambda _: np.ones((1 if parallel else 3, sizes[-1]))}] * (3 if parallel else 1)
    link = TwinConnection(TwinHost(blocks, Signalling(parallel=parallel), 3, masks))  # two more are idle
    for size in (PAD, 1, PAD - 1, PAD - 1, 2, 2 * PAD + 5, 7):
        sizes.append(size)
        words += list(answers := link.each(Report()))
        assert summed(answers, 0).tolist() == [3] * size
    assert np.unique(np.concatenate(words, axis=1), axis=1).shape[1] == 5 * sum(sizes)


@pytest.mark.parametrize("value", [0.0, 0.3, -7e9])
def test_single_messages_and_partial_sums_look_uniform(value):
    answers = np.array(link_to(np.full((6, 5000), value)).each(Report()))
    for words in (*answers, answers[0] - answers[1], answers[:5].sum(axis=0)):
        octets = words.view(np.uint8).reshape(2, -1, 8)
        for place in np.ndindex(2, 8):
            assert chisquare(np.bincount(octets[place[0], :, place[1]], minlength=256)).pvalue > 1e-12


def test_no_mask_is_used_twice_in_a_plan_or_in_the_next():
    seen = []
    planner = FixedPowerPlanner(policy_for("p1"), seen.append)
    for _ in range(12):  # the same plan: equal answers, so an equal mask would show
        planner.plan(PROBLEM, USERS, np.random.default_rng(0))
    words = np.concatenate(
        [a for each in seen if isinstance(each.messages[0], Summed) for a in each.answers], axis=1
    )
    assert words.shape[1] > 10_000
    assert np.unique(words, axis=1).shape == words.shape


def test_a_key_pair_serves_one_group():
    masker, message = Masker(), Pair(Masker().offer(OfferKey())[None], 2)
    masker.pair(message)
    with pytest.raises(MaskingError, match="one group only"):
        masker.pair(message)


def test_keys_owe_nothing_to_the_seed_and_change_with_the_members():
    seen = []
    planner = FixedPowerPlanner(policy_for("p1"), seen.append)
    first = keys_in(planner, seen, USERS)
    assert not keys_in(planner, seen, USERS[::-1])
    assert not keys_in(planner, seen, USERS[2:], idle=(0, 1))
    after_leaving, after_joining = keys_in(planner, seen, USERS[1:]), keys_in(planner, seen, USERS)
    again = keys_in(FixedPowerPlanner(policy_for("p1"), seen.append), seen, USERS)
    assert len(first | after_leaving | after_joining | again) == 7 + 6 + 7 + 7


def test_idle_members_mask_zeros_and_change_no_plan():
    plans = [
        FixedPowerPlanner(policy_for("p1")).plan(replace(PROBLEM, idle=idle), USERS[2:], np.random.default_rng(0))
        for idle in ((), (0, 1))
    ]
    assert (plans[0].share == plans[1].share).all()
    assert plans[1].message_bytes > 1.3 * plans[0].message_bytes


@pytest.mark.parametrize(("twins", "count"), [(1, 4), (2, 4), (4, 4), (5, 4), (6, 2), (9, 4), (200, 6)])
def test_neighbours_are_few_and_mutual_and_hold_the_group_together(twins, count):
    graph = np.zeros((twins, twins), dtype=bool)
    for seat in range(twins):
        graph[seat, neighbours(seat, twins, count)] = True
    assert (graph == graph.T).all() and not graph.diagonal().any()
    assert (graph.sum(axis=1) == min(count, twins - 1)).all()
    for seed in range(20):
        honest = np.random.default_rng(seed).permutation(twins)[min(count, twins) - 1 :]
        assert connected_components(graph[np.ix_(honest, honest)])[0] == 1


@pytest.mark.parametrize("value", [2.0**62, -(2.0**62), np.inf, np.nan])
def test_overflow_is_detected_before_a_sum_can_wrap(value):
    with pytest.raises(MaskingError, match=r"policy\.masking = false"):
        link_to([[value], [value], [1.0]]).total(Report())


def test_a_twin_that_fails_in_mid_round_costs_that_plan_alone(monkeypatch):
    keys = {"periods": 5, "channel__forecast": "exact"}
    clean, plan, bid, bids = simulate(scenario(**keys)), FixedPowerPlanner.plan, BandBidders._bid, []

    def fail_once(self, message):
        bids[-1] += 1
        if (len(bids), bids[-1]) == (3, 3):
            raise ConnectionError("the twin is gone")
        return bid(self, message)

    monkeypatch.setattr(FixedPowerPlanner, "plan", lambda *given: bids.append(0) or plan(*given))
    monkeypatch.setattr(BandBidders, "_bid", fail_once)
    plans = simulate(scenario(**keys)).plans
    assert [row["outcome"] for row in plans] == ["on_time", "on_time", "failed", "on_time", "on_time"]
    assert [row["slots"] for row in plans[3:]] == [row["slots"] for row in clean.plans[3:]]


def test_masking_counts_as_the_twins_time(monkeypatch):
    now, mask = [0.0], Ring.mask

    def slow(*given):
        now[0] += 1
        return mask(*given)

    monkeypatch.setattr("policies.plan.stopwatch_s", lambda: now[0])
    monkeypatch.setattr(Ring, "mask", slow)
    traffic = (
        FixedPowerPlanner(policy_for("p1"))
        .plan(replace(PROBLEM, parallel_twins=True), USERS, np.random.default_rng(0))
        .signalling
    )
    assert traffic.twins_s == pytest.approx(now[0], abs=0.9)
    assert traffic.slowest_twins_s == pytest.approx(now[0] / 7, abs=0.9)
    assert now[0] > 20


@pytest.mark.parametrize("path", INSTANCES, ids=lambda path: path.stem)
@pytest.mark.parametrize("rounding", ["auto", "smart"])
def test_masking_changes_no_plan(path, rounding):
    on, again, off = (
        plan_instance(path, {"policy.rounding": rounding, "policy.masking": m}) for m in (True, True, False)
    )
    assert (on.share == again.share).all()
    assert on.share == pytest.approx(off.share, abs=1e-8)
    assert (on.bandwidth_hz, on.fraction) == pytest.approx((off.bandwidth_hz, off.fraction), rel=1e-9)


@pytest.mark.parametrize(("users", "flagged"), [(1, True), (2, True), (3, False)])
def test_a_group_too_small_to_hide_anyone_is_flagged(users, flagged):
    warnings = simulate(scenario(periods=2, users__count=users)).summary["warnings"]
    assert any("too few for sums to hide anyone" in each for each in warnings) == flagged


def test_users_out_of_reach_hide_nobody():
    assert plan_for("p1", users_of([[9.0] * 4, [1e-9] * 4, [1e-9] * 4], 2)).warnings

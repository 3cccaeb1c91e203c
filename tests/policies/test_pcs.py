"""PCS against brute force and HiGHS. In these units a slot costs 1 / snr and carries ln 2 nats."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from policies.pcs.planner import PowerControlPlanner
from policies.problem import Problem
from simulator.scenario.policy_keys import PolicySettings
from tests.support import RADIO, plan_for, random_snr, users_of

LN2 = math.log(2)


def excess(plan):
    return (plan.energy_boost - 1).sum()


def least_excess(cost, needed):
    pairs = itertools.permutations(range(cost.shape[1]), len(cost) * needed)
    picks = np.array(list(pairs)).reshape(-1, len(cost), needed)
    return np.maximum(cost[np.arange(len(cost))[:, None], picks].sum(axis=2) - 1, 0).sum(axis=1).min()


@pytest.mark.parametrize("seed", range(12))
def test_tiny_problems_are_near_brute_force(seed):
    snr = random_snr(seed, 3, 7, spread=0.3)
    plan = plan_for("p3", users_of(snr, 2 * LN2, slots=0.2))
    best = least_excess(5 / snr[:, : plan.slots], 2)
    assert plan.bound["energy_excess"] <= best + 1e-9
    assert best - 1e-9 <= excess(plan) <= 1.02 * best + 0.05
    assert plan.slots == 6 or least_excess(5 / snr[:, :6], 2) > 0


@pytest.mark.parametrize("budget", [1e-2, 1e-5])
def test_when_everyone_overspends_it_is_an_assignment_problem(budget):
    snr = random_snr(0, 8, 40, spread=0.5)
    cost = np.repeat(1 / snr / budget, 4, axis=0)
    best = cost[linear_sum_assignment(cost)].sum() - 8
    plan = plan_for("p3", users_of(snr, 4 * LN2, slots=budget))
    assert plan.slots == 40
    assert plan.bound["energy_excess"] * (1 - 1e-12) <= best <= excess(plan) * (1 + 1e-12) <= 1.01 * best


def test_t_grows_until_the_budgets_hold():
    plan = plan_for("p3", users_of([[1, 1, 1, 10, 1, 10], [10, 1, 1, 1, 1, 1]], LN2, slots=0.5))
    assert plan.share.tolist() == [[0, 0, 0, 1], [1, 0, 0, 0]]
    assert (plan.status, excess(plan)) == ("optimal", 0)


def test_the_boost_is_each_users_own():
    plan = plan_for("p3", users_of([[2, 1], [1, 4]], LN2, slots=[0.1, 1]))
    assert plan.energy_boost == pytest.approx([5, 1])


def test_a_user_who_needs_more_slots_than_it_can_use_is_unserved():
    plan = plan_for("p3", users_of([[1, 1, 1], [1, 1, 1], [0, 0, 1]], [LN2, 4 * LN2, 2 * LN2]))
    assert (plan.unserved, plan.slots) == ((1, 2), 1)


def test_users_take_turns_at_being_unserved():
    planner, users = PowerControlPlanner(PolicySettings(name="pcs")), users_of(np.ones((5, 8)), 2 * LN2)
    plans = [planner.plan(Problem("p3", RADIO, 8), users, np.random.default_rng(0)) for _ in range(10)]
    assert {plan.status for plan in plans} == {"overloaded"}
    assert sorted(plan.unserved for plan in plans[:5]) == [(user,) for user in range(5)]
    assert [plan.unserved for plan in plans[5:]] == [plan.unserved for plan in plans[:5]]


@settings(max_examples=60)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=30), st.integers(1, 20), st.integers(0, 99))
def test_admission_on_sums_leaves_out_only_those_who_would_not_fit(needed, horizon, seed):
    plan = plan_for("p3", users_of(random_snr(seed, len(needed), horizon), np.array(needed) * LN2), seed=seed)
    free = horizon - int(plan.share.sum())
    assert [count > free for seat, count in enumerate(needed) if seat in plan.unserved] == [True] * len(
        plan.unserved
    )
    assert plan.share.sum(axis=1).tolist() == [
        count * (seat not in plan.unserved) for seat, count in enumerate(needed)
    ]


@pytest.mark.parametrize("solver", ["price", "admm", "central", "optimum"])
def test_the_planner_keeps_to_the_slots_within_the_highest_power(solver):
    """A slot takes 0.1 W / snr."""
    users = users_of([[9, 1, 1, 1, 5, 1], [9, 9, 9, 9, 9, 9], [1, 1, 1, 1, 1, 9]], 2 * LN2)
    plan = plan_for("p3", [replace(user, max_power_w=0.05) for user in users], solver=solver)
    assert (plan.share[0].tolist(), plan.unserved) == ([1, 0, 0, 0, 1], (2,))

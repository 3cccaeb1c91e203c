"""FPS against closed forms, Clarabel and brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from policies.federation.band_kernels import Buyers
from policies.federation.messages import RoundLocally
from policies.fps.planner import FixedPowerPlanner
from policies.problem import Problem
from policies.solvers.price.band_response import WARM_START, bid_for_band, empty_response, respond
from policies.solvers.price.messages import BandPrices
from policies.solvers.price.soft_choice import soft_top
from tests.check_plan import check
from tests.support import RADIO, SLOT_J, as_instance, least_band, plan_for, policy_for, random_snr, users_of

LN2 = math.log(2)


@given(st.floats(-30, 6.5))
def test_efficiency_solves_its_equation(log_q):
    q = math.exp(log_q)
    respond(np.ones(1), np.full(1, q), 1.0, response := empty_response(1))
    (y,), (u,), (v,) = response.y, response.u, response.one_less_u
    exact = brentq(lambda y: y + math.expm1(-y) - q, 0, q + 2, xtol=1e-300, maxiter=500)
    assert y == pytest.approx(exact, rel=1e-6, abs=0)
    assert (u, v) == pytest.approx((math.exp(-y), -math.expm1(-y)), rel=2e-9, abs=0)


@pytest.mark.parametrize("log_mu", [-30.0, 10.0, 23.0, 40.0])
def test_a_twin_meets_its_demand_from_any_warm_start(log_mu):
    snr, prices = np.array([0.5, 2, 1]), np.array([3.0, 0.4, 1])
    warm = np.zeros(1, WARM_START)
    warm["log_mu"] = log_mu
    buyers = Buyers(snr[None], np.ones(1), np.full(1, 3.0), np.ones(1, bool))
    _, (answer,) = bid_for_band(buyers, warm, np.zeros((1, 3)), BandPrices(prices, 1.0, 4.0, 0.0), 1.0)
    used = answer[:3] > 0
    assert answer[:3][used] @ np.log1p(snr[used] / answer[:3][used]) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("count", [1, 40, 80])
@pytest.mark.parametrize("spread", [0.0, 0.05, 30.0])
def test_a_soft_choice_sums_to_its_count_from_any_warm_start(count, spread):
    score, x = np.random.default_rng(0).normal(-4, spread, 81), np.empty(81)
    for cut in np.linspace(-9, 1, 2000):  # far below the scores, every x rounds to 1
        soft_top(score, count, 0.1, cut, np.empty(81), x)
        assert x.sum() == pytest.approx(count, abs=1e-6)


@pytest.mark.parametrize(("before", "rounds_saved"), [(10, True), (1, False), (40, False)])
def test_the_last_plan_starts_the_search_and_never_changes_its_answer(before, rounds_saved):
    def second_plan(start):
        planner, rng = FixedPowerPlanner(policy_for("p1")), np.random.default_rng(0)
        planner.plan(Problem("p1", RADIO, 60), users_of(snr, before), rng)
        return planner.plan(Problem("p1", RADIO, 60, start=start), users_of(snr, 10), rng)

    snr = np.full((5, 60), 0.05) * np.arange(1, 6)[:, None] + 0.6
    cold, warm = second_plan(0), second_plan(60)
    assert warm.slots == cold.slots
    assert least_band(snr[:, : warm.slots], 10) <= 1 < least_band(snr[:, : warm.slots - 1], 10)
    assert warm.rounds < cold.rounds or not rounds_saved


def test_single_moves_end_once_a_user_needs_the_boost_even_alone():
    users = users_of([[1.0] * 8] + [[50.0] * 8] * 4, [1.6, 1, 1, 1, 1], slots=2)
    alone = brentq(lambda band: 2 * band * math.log1p(1 / band) - 1.6, 1, 4)
    seen = []
    plan = plan_for("p1", users, tap=seen.append, rounding_tries=1000)
    assert plan.bound["boost"] < alone / 1.1
    assert plan.bandwidth_boost == pytest.approx(alone, rel=5e-3)
    assert sum(isinstance(each.messages[0], RoundLocally) for each in seen) < 20


def test_one_user_takes_the_whole_band_until_it_is_done():
    plan = plan_for("p1", users_of([[1, 3, 7, 1, 1]], 5.5 * LN2))  # the slots carry 1, 2, 3, 1, 1 bits per hertz
    assert (plan.slots, plan.bandwidth_boost, plan.status) == (3, 1, "optimal")
    assert plan.share == pytest.approx(np.ones((1, 3)))


def test_equal_users_on_a_flat_channel_need_the_closed_form_boost():
    nats = 10 * 0.5 * math.log(1 + 3 / 0.5)  # four users with half a band each
    plan = plan_for("p1", users_of(np.full((4, 10), 3), nats))
    assert (plan.slots, plan.fraction) == (10, 1)
    assert plan.bandwidth_boost == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_t_is_the_least_that_clarabel_finds_enough(seed):
    snr = random_snr(seed, 5, 40)
    slots = plan_for("p1", users_of(snr, 10)).slots
    assert least_band(snr[:, :slots], 10) <= 1 < least_band(snr[:, : slots - 1], 10)


@pytest.mark.parametrize("seed", range(5))
def test_the_boost_is_clarabels(seed):
    snr = random_snr(seed, 6, 12, spread=0.5)
    plan, least = plan_for("p1", users_of(snr, 12)), least_band(snr, 12)
    assert plan.bound["boost"] <= least * (1 + 1e-6)
    assert plan.bandwidth_boost == pytest.approx(least, rel=2e-4)


@pytest.mark.parametrize("rounding", ["local", "simple"])
@pytest.mark.parametrize("seed", range(3))
def test_the_boost_is_the_least_for_the_rounded_schedule(seed, rounding):
    snr = random_snr(seed, 8, 12, spread=0.5)
    plan = plan_for("p1", users_of(snr, 7, slots=6), rounding=rounding)
    assert plan.bandwidth_boost == pytest.approx(least_band(snr * (plan.share > 0), 7), rel=2e-3)


@pytest.mark.parametrize("seed", range(2))
def test_scarce_energy_lies_between_its_bound_and_near_brute_force(seed):
    snr = random_snr(seed, 3, 3, spread=0.3) + 3
    rows = [row for row in itertools.product((0, 1), repeat=3) if sum(row) == 2]
    best = min(least_band(snr * np.array(chosen), 4) for chosen in itertools.product(rows, repeat=3))
    plan = plan_for("p1", users_of(snr, 4, slots=2))
    assert plan.bound["boost"] <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= plan.bandwidth_boost <= best * 1.05


def test_flat_forecasts_do_not_herd_twins_into_the_same_slots():
    plan = plan_for("p1", users_of(np.full((12, 30), 20), 10 * 0.4 * math.log(51), slots=10))
    assert plan.bandwidth_boost == pytest.approx(1.6, rel=0.03)  # at best four users of width 0.4 in each slot


def test_reoptimisation_lowers_the_boost():
    users = users_of(random_snr(0, 8, 12, spread=0.5), 7, slots=6)
    boosts = [plan_for("p1", users, rounding="simple", reoptimize=on).bandwidth_boost for on in (True, False)]
    assert boosts[0] < boosts[1]


def test_a_user_out_of_reach_costs_the_others_nothing_and_gets_what_is_spare():
    snr = random_snr(1, 4, 30)
    alone, plan = plan_for("p1", users_of(snr, 8)), plan_for("p1", users_of([*snr, np.full(30, 0.01)], 8))
    assert (plan.unserved, plan.slots, plan.bandwidth_boost) == ((4,), alone.slots, 1)
    assert plan.share[4].sum() > 0
    assert plan.share.sum(axis=0) == pytest.approx(1, abs=1e-6)


def test_a_user_who_cannot_pay_for_one_slot_is_unserved():
    plan = plan_for("p1", users_of(np.full((2, 5), 9), 1, slots=[5, 0.9]))
    assert plan.unserved == (1,)
    assert not plan.share[1].any()


@pytest.mark.parametrize("max_boost", [1.0, 2.0])
def test_overload_shrinks_every_demand_by_one_fraction(max_boost):
    plan = plan_for("p1", users_of(np.full((8, 10), 7), 20), max_boost=max_boost)
    assert (plan.status, plan.unserved, plan.slots) == ("overloaded", (), 10)
    assert plan.bandwidth_boost == pytest.approx(max_boost, rel=1e-3)
    assert plan.fraction == pytest.approx(10 * max_boost / 8 * math.log(1 + 7 * 8 / max_boost) / 20, rel=1e-3)


def test_without_a_boost_the_plan_takes_more_slots():
    # Three users with one slot's energy each: two slots do in the relaxation, but a pair must then share one.
    users = users_of(np.full((3, 6), 3), 1.1, slots=1)
    boosted, longer = plan_for("p1", users), plan_for("p1", users, max_boost=1.0)
    assert boosted.slots == 2 and boosted.bandwidth_boost > 1.1
    assert (longer.slots, longer.bandwidth_boost, longer.fraction) == (3, 1, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_block_carries_the_fraction_that_fills_the_band(seed):
    snr = random_snr(seed, 5, 8)
    plan = plan_for("p2", users_of(snr, 30))
    assert plan.bandwidth_boost == 1
    assert least_band(snr, 30 * plan.fraction) == pytest.approx(1, abs=5e-4)


def test_a_block_pays_for_its_own_slots():
    plan = plan_for("p2", users_of([[15, 3, 1, 1]], 20 * LN2, slots=10))
    assert plan.fraction == pytest.approx(0.35, rel=1e-4)  # 3 slots carry 7 / 20; a fourth would need 0.4 of 10
    assert plan.energy_j == pytest.approx([3 * SLOT_J])


def test_a_block_is_boosted_only_up_to_what_is_due():
    users = users_of(np.full((4, 5), 3), 20)
    free = plan_for("p2", users).fraction
    assert plan_for("p2", users, due=0.9 * free).bandwidth_boost == 1
    behind = plan_for("p2", users, due=5 * 0.5 * math.log(7) / 20)
    assert behind.bandwidth_boost == pytest.approx(2, rel=1e-3)


def test_a_block_that_holds_everything_ends_early():
    plan = plan_for("p2", users_of(np.full((1, 10), 1), 2.5 * LN2))
    assert (plan.slots, plan.fraction) == (3, 1)


PROBLEMS = {
    "kind": st.sampled_from(["p1", "p2", "p3"]),
    "seed": st.integers(0, 10**6),
    "users": st.integers(1, 7),
    "spread": st.sampled_from([0, 1, 5]),
    "rounding": st.sampled_from(["auto", "simple", "smart"]),
    "reoptimize": st.booleans(),
    "max_boost": st.sampled_from([1.0, 4.0]),
}


@pytest.mark.slow
@settings(max_examples=400)
@given(**PROBLEMS, slots=st.integers(1, 25))
def test_any_problem_gives_a_valid_plan(**case):
    assert_valid(**case)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["admm", "central", "optimum"])
@settings(max_examples=60)
@given(**PROBLEMS, slots=st.integers(1, 6), lift=st.booleans())
def test_any_solver_gives_a_valid_plan(solver, lift, **case):
    assert_valid(solver=solver, admm={"lift": lift, "max_rounds": 500}, optimum={"time_limit_s": 2.0}, **case)


def assert_valid(kind, seed, users, slots, spread, **policy):
    rng = np.random.default_rng(seed)
    snr = random_snr(seed, users, slots, spread) * (rng.random((users, slots)) > 0.05)
    group = users_of(snr, rng.lognormal(0, 1 + spread, users) * slots / users, rng.lognormal(0, 1, users) * slots)
    plan = plan_for(kind, group, **policy)
    instance = as_instance(kind, group)
    if kind == "p1":  # the judge does not know of overload
        for user in instance["users"]:
            user["demand_bits"] *= plan.fraction
    with np.errstate(divide="ignore"):
        assert check(instance, plan.to_dict())[0] == []
    assert (plan.fraction < 1) == (plan.status == "overloaded") or kind != "p1" or len(plan.unserved) == users

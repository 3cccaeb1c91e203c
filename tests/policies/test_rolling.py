"""rolling in the control loop, and what its coordinator sees."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.federation.masking import Masker
from policies.federation.twins import TwinHost
from policies.own.planner import OwnPlanner
from policies.problem import Problem, User, Users
from policies.rolling.coordinator import Purchase, RollingCoordinator
from policies.rolling.planner import RollingPlanner
from policies.rolling.twin import Memory, RollingTwins
from policies.validation import validate
from simulator import simulate
from simulator.scenario.policy_keys import PolicySettings
from simulator.simulation import Simulation
from tests.policies.test_federation import in_the_clear, reachable
from tests.simulator.following import on_gains, only_the_first_plan, table
from tests.support import RADIO, SLOT_J, least_band, random_snr, scenario, users_of

ROLLING = PolicySettings(name="rolling")
SMALL = {"policy__name": "rolling", "periods": 2, "time__period_slots": 20, "users__count": 4}


class Kept(RollingPlanner):
    """Keeps each plan, with its users' ids, under its first slot."""

    def __init__(self, settings, tap=None):
        super().__init__(settings, tap)
        self.made = {}

    def plan(self, problem, users, rng):
        plan = super().plan(problem, users, rng)
        self.made[problem.start] = plan, users
        return plan


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    users=st.integers(1, 6),
    paid=st.sampled_from([0.5, 1, 3, 8.5, 100]),
    demand=st.sampled_from([1e3, 3e5, 1e6, 1e9]),
    step=st.sampled_from([1, 2, 3, 50]),
    lead=st.sampled_from([1, 2, 5, 25]),
    latency=st.sampled_from([0, 0.012, 0.2]),
    boost=st.sampled_from([1, 4]),
)
def test_no_band_is_idle_while_someone_can_use_it(seed, users, paid, demand, step, lead, latency, boost):
    keys = {"seed": seed, "users__count": users, "users__energy_j": paid * SLOT_J, "users__demand_bits": demand}
    keys |= {"policy__step_slots": step, "policy__lead_slots": lead, "policy__max_boost": boost}
    result = simulate(scenario(**SMALL | keys, latency__fixed_s=latency))
    assert not [warning for warning in result.summary["warnings"] if "failed" in warning]
    for period in range(2):
        hertz, left = table(result, "bandwidth_hz", period), table(result, "remaining_bits", period)
        used = np.cumsum(hertz > 0, axis=1) - (hertz > 0)
        able = (np.c_[np.full(users, demand), left[:, :-1]] > 0) & (used + 1 <= paid)
        assert not hertz[~able].any()
        band = hertz.sum(axis=0)[able.any(axis=0)] / 9e6
        waits = result.summary["withheld_plans"] > 0 and paid < 20  # by its own threshold
        assert (((band >= 1 - 1e-9) | waits) & (band <= boost + 1e-9)).all()


def test_plans_are_released_two_slots_ahead_for_every_second_slot():
    result = simulate(scenario(**SMALL, latency__fixed_s=0.01))
    assert [row["due_s"] for row in result.plans] == pytest.approx(np.arange(20) * 0.01)
    assert [row["release_s"] for row in result.plans] == pytest.approx(np.arange(-1, 19) * 0.01)
    assert [row["adopted_s"] for row in result.plans] == [row["due_s"] for row in result.plans]
    assert (result.summary["deadline_s"], result.summary["deadline_misses"]) == (0.01, 0)
    assert result.plans[0]["outcome"] == "on_time"


def test_a_plan_just_over_its_deadline_is_late_and_costs_the_next_its_turn():
    result = simulate(scenario(**SMALL, latency__fixed_s=0.0101))
    assert [row["outcome"] for row in result.plans] == ["late", "skipped"] * 10
    assert result.plans[0]["adopted_s"] == 0.01
    assert [row["stale_plans"] for row in result.periods] == [10, 10]


def test_a_stale_plan_goes_on_where_it_has_got_to_and_ends_with_its_period(tmp_path):
    keys = {"policy__name": "rolling", "time__period_slots": 20, **only_the_first_plan(tmp_path)}
    given = on_gains(tmp_path, random_snr(3, 3, 40, 0.3), 9, channel__forecast="exact", **keys)
    planner = Kept(given.policy)
    result = Simulation(given, planner).run()
    hertz, first = table(result, "bandwidth_hz"), planner.made[0][0]
    together = min(row["finish_slots"] for row in result.uploads[:3])
    assert together > 6 and np.ptp(first.share[0, :together]) > 0.1
    assert hertz[:, :together] == pytest.approx(first.share[:, :together] * 9e6)
    assert table(result, "bandwidth_hz", 1)[:, :3] == pytest.approx(np.full((3, 3), 3e6))
    assert result.summary["deadline_misses"] == result.summary["due_plans"] - 1 > 10


def test_an_empty_slot_goes_to_the_users_of_the_next_planned_one(tmp_path):
    class Gaps:
        def plan(self, problem, users, rng):
            return np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0.25, 0], [0, 0, 0, 0.75, 0]])[:, : problem.horizon]

    keys = {"policy__name": "rolling", "channel__forecast": "exact", **only_the_first_plan(tmp_path)}
    given = on_gains(tmp_path, random_snr(3, 3, 20, 0.3), 100, **keys)
    hertz = table(Simulation(given, OwnPlanner(Gaps())).run(), "bandwidth_hz")
    assert pytest.approx(np.array([[1, 0, 0], *[[0, 0.25, 0.75]] * 3, [1 / 3] * 3])) == hertz[:, :5].T / 9e6


def test_each_step_plans_the_bits_and_energy_that_will_remain(tmp_path):
    given = on_gains(tmp_path, random_snr(4, 3, 30, 0.3), 12, policy__name="rolling", channel__forecast="exact")
    planner = Kept(given.policy)
    result = Simulation(given, planner).run()
    left, used = table(result, "remaining_bits"), np.cumsum(table(result, "bandwidth_hz") > 0, axis=1)
    starts = range(2, min(row["finish_slots"] for row in result.uploads), 2)
    assert len(starts) > 3
    for start in starts:
        users = planner.made[start][1]
        assert [user.demand_bits for user in users] == pytest.approx(left[:, start - 1])
        assert [user.energy_j for user in users] == pytest.approx(0.04 - used[:, start - 1] * SLOT_J)


@pytest.mark.parametrize("seed", range(3))
def test_on_the_true_gains_it_ends_near_the_optimum(tmp_path, seed):
    snr = random_snr(seed, 5, 60, 0.5)
    keys = {"policy__name": "rolling", "channel__forecast": "exact", "policy__max_boost": 1}
    summary = simulate(on_gains(tmp_path, snr, 15, **keys)).summary
    assert summary["on_time_pct"] == 100
    assert least_band(snr[:, : round(summary["makespan_slots"]) - 3], 15) > 1


@pytest.mark.parametrize(
    ("name", "forecast", "blind_until"),
    [("rolling", "mean", 12), ("rolling", "last", 12), ("proportional-fair", "mean", 9), ("rolling", "exact", 0)],
)
def test_gains_from_slot_9_on_change_nothing_before_they_can_be_known(tmp_path, name, forecast, blind_until):
    """The first release after slot 9 is in slot 10, for slot 12."""
    snr = random_snr(5, 4, 40, 0.3)
    other = np.c_[snr[:, :9], random_snr(6, 4, 31, 0.3)]
    keys = {"policy__name": name, "channel__forecast": forecast}
    one, two = (table(simulate(on_gains(tmp_path, each, 15, **keys)), "bandwidth_hz") for each in (snr, other))
    assert (one != two).any(axis=0).argmax() == blind_until


@pytest.mark.parametrize("energy_j", [0.004, 1])
def test_the_coordinator_gets_only_keys_and_masked_sums(energy_j):
    seen, given = [], scenario(**SMALL, users__energy_j=energy_j, users__demand_bits=4e5)
    Simulation(given, RollingPlanner(given.policy, seen.append)).run()
    assert in_the_clear(seen) == {"OfferKey"}
    assert [type(each.messages[0]).__name__ for each in seen[:2]] == ["OfferKey", "Pair"]
    assert {type(each.messages[0]).__name__ for each in seen[2:]} == {"BandPrices"}  # the keys last
    assert {len(each.answers) for each in seen[2:]} == {4}  # those who have finished still mask


def test_the_coordinator_holds_no_reference_to_private_data(monkeypatch):
    users, planner, looks = users_of(random_snr(0, 4, 12), 5, slots=6), RollingPlanner(ROLLING), []

    def leaks(*roots):
        private = [user.gains for user in users] + [block._buyers[0] for block in planner._blocks.values()]
        return [
            each
            for each in reachable(roots)
            if isinstance(each, User | Users | RollingTwins | Masker | RollingPlanner)
            or (isinstance(each, np.ndarray) and any(np.shares_memory(each, secret) for secret in private))
        ]

    def step(*given, original=RollingCoordinator.step):
        answer = original(*given)
        looks.append(leaks(given, answer))
        return answer

    monkeypatch.setattr(RollingCoordinator, "step", step)
    for _ in range(2):
        planner.plan(Problem("p1", RADIO, 12), users, np.random.default_rng(0))
    assert looks == [[], []]
    planner._coordinator.slip = users[0].gains[1:]
    assert leaks(planner._coordinator)


def test_a_warm_step_takes_fewer_rounds_and_its_bytes_are_all_counted():
    users, seen = users_of(random_snr(1, 5, 40, 0.5), 10), []
    planner = RollingPlanner(PolicySettings(name="rolling", masking=False), seen.append)
    cold = planner.plan(Problem("p1", RADIO, 40), users, np.random.default_rng(0))
    seen.clear()
    warm = planner.plan(Problem("p1", RADIO, 40), users, np.random.default_rng(0))
    assert warm.rounds == len(seen) + 1 < cold.rounds
    asked = sum(each.messages[0].prices.size + 4 + each.answers[0].size for each in seen)
    assert warm.message_bytes == 8 * 5 * (asked + (warm.slots + 3) + warm.slots)


def test_after_a_broken_round_the_next_step_starts_afresh(monkeypatch):
    users, problem = users_of(random_snr(2, 4, 20), 5), Problem("p1", RADIO, 20)
    planner = RollingPlanner(ROLLING)
    first = planner.plan(problem, users, np.random.default_rng(0))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(TwinHost, "take", lambda twins, *_, **__: twins._masks.ring.next_round(3) / (1 / 0))
        planner.plan(problem, users, np.random.default_rng(0))
    assert (planner.plan(problem, users, np.random.default_rng(0)).share == first.share).all()


def test_a_user_out_of_reach_is_unserved_and_costs_the_others_nothing():
    users, problem = users_of(random_snr(2, 4, 20), 5), Problem("p1", RADIO, 20)
    hopeless = [*users[:3], replace(users[3], gains=np.zeros(20))]
    plans = [
        RollingPlanner(ROLLING).plan(problem, each, np.random.default_rng(0)) for each in (hopeless, users[:3])
    ]
    validate(plans[0], problem, hopeless, 4)
    assert plans[0].unserved == (3,)
    assert plans[0].share[:3] == pytest.approx(plans[1].share)


@pytest.mark.parametrize(("nats", "boosted"), [(2, False), (14, True)])
def test_it_boosts_only_if_the_period_would_be_too_short_and_then_finishes(tmp_path, nats, boosted):
    """Four users with an SNR of 3 carry 20 ln(13) / 4 = 12.8 nats each on the cell's band."""
    keys = {"policy__name": "rolling", "policy__max_boost": 4, "channel__forecast": "exact"}
    result = simulate(on_gains(tmp_path, np.full((4, 20), 3.0), nats, **keys))
    peak = table(result, "bandwidth_hz").sum(axis=0).max() / 9e6
    assert result.summary["on_time_pct"] == 100 and (peak > 1.1) == boosted
    assert result.summary["peak_bandwidth_boost"] == pytest.approx(peak)


@pytest.mark.parametrize(("nats", "slots"), [(5, 15), (25 * np.log(4) * 0.99, 25)])
def test_a_twin_keeps_energy_back_unless_it_needs_it_all(nats, slots):
    """Of 25 slots' energy it keeps 2 sqrt(25)."""
    twin = RollingTwins([Memory(np.random.default_rng(0))], 4.0)
    twin.brief(Problem("p1", RADIO, 60), Users.of(users_of(np.full((1, 60), 3.0), nats, slots=25)))
    width = twin.handlers[Purchase](Purchase(np.ones(60), 1.0, 4.0, 0.1))
    assert np.count_nonzero(width) == slots

"""Timelines small enough to work out on paper.

A period is 10 slots, or 50 ms. There is no fading, and alone a user sends 45,000 bits a slot.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from channel.fading import FADINGS, GaussMarkov
from policies.catalogue import planner_for
from simulator.simulation import Simulation
from tests.support import BOOSTS, SLOT_BITS, SLOT_J, UNIT_GAIN, scenario, write_fcd


class NoFading(GaussMarkov):
    def advance(self, cycles):
        return np.ones(cycles.size, complex)

    before = advance


@pytest.fixture(autouse=True)
def no_fading(monkeypatch):
    monkeypatch.setitem(FADINGS, "gauss-markov", NoFading)


@pytest.fixture
def run(tmp_path):
    def run(latencies=None, tamper=None, **keys):
        """`latencies` are those of plans 1, 2 and so on. `tamper(number, plan)` may change each plan."""
        if latencies:
            rows = [f"{plan},{'' if s is None else s}" for plan, s in enumerate(latencies, 1)]
            (tmp_path / "plans.csv").write_text("\n".join(["plan,latency_s", *rows]))
            keys |= {"latency__model": "replay", "latency__replay": tmp_path, "periods": len(latencies) + 1} | keys
        base = {
            "periods": 4,
            "time__period_slots": 10,
            "cell__path_loss_exponent": 0,
            "cell__reference_loss_db": -10 * math.log10(UNIT_GAIN),
            "users__count": 1,
            "users__demand_bits": 3.5 * SLOT_BITS,
            **BOOSTS,
        }
        if keys.get("policy__name") == "pcs":
            base["users__rate_bps"] = 9e6
        settings = scenario(**base | keys)

        class Tampered(type(planner_for(settings.policy))):
            made = 0

            def plan(self, *args):
                self.made += 1
                plan = super().plan(*args)
                return tamper(self.made - 1, plan) if tamper else plan

        return Simulation(settings, Tampered(settings.policy)).run()

    return run


def column(rows, name):
    return [row[name] for row in rows]


def test_one_user_on_time(run):
    result = run(latency__fixed_s=0.02)
    assert column(result.plans, "release_s") == [-0.05, 0, 0.05, 0.1]
    assert column(result.plans, "adopted_s") == column(result.plans, "due_s") == [0, 0.05, 0.1, 0.15]
    assert column(result.uploads, "finish_slots") == [4] * 4
    assert column(result.uploads, "energy_j") == pytest.approx([4 * SLOT_J] * 4)
    expected = {"plans": 4, "deadline_misses": 0, "deadline_s": 0.05, "makespan_slots": 4, "on_time_pct": 100}
    assert result.summary.items() >= (expected | {"violation_pct": 0, "simulated_s": 0.2}).items()


def test_exactly_at_the_deadline_is_on_time(run):
    result = run(latency__fixed_s=0.05)
    assert column(result.plans, "outcome") == ["on_time"] * 4
    assert column(result.periods, "stale_plans") == [0] * 4


def test_a_late_plan_waits_for_the_next_boundary_and_costs_the_next_release(run):
    result = run([0.050001, None, 0.01])
    assert column(result.plans, "outcome") == ["on_time", "late", "skipped", "on_time"]
    assert column(result.plans, "adopted_s") == [0, 0.1, None, 0.15]
    assert column(result.periods, "stale_plans") == [0, 1, 1, 0]
    assert result.summary["deadline_misses"] == 2


def test_later_than_two_periods(run):
    result = run([0.125, None, None, 0.0, 9.0])
    assert column(result.plans, "outcome") == ["on_time", "late", "skipped", "skipped", "on_time", "late"]
    assert column(result.plans, "adopted_s") == [0, 0.15, None, None, 0.2, None]
    assert result.summary["latency_s"]["max"] == 9


def test_the_old_plan_really_stays_in_force(run):
    def boost_the_first(number, plan):
        return replace(plan, bandwidth_hz=3 * plan.bandwidth_hz, bandwidth_boost=3.0) if number == 0 else plan

    result = run([0.07, None, 0.0], boost_the_first)  # three times the band carries 3 log2(4/3) = 1.25 times more
    assert column(result.periods, "bandwidth_boost") == [3, 3, 1, 1]
    assert column(result.periods, "makespan_slots") == [3, 3, 4, 4]


def test_with_a_short_lead_a_newer_plan_overtakes_a_late_one(run):
    result = run([0.02, 0.01], policy__lead_slots=2)
    assert column(result.plans, "release_s") == [-0.01, 0.04, 0.09]
    assert column(result.plans, "outcome") == ["on_time", "late", "on_time"]
    assert column(result.plans, "adopted_s") == [0, None, 0.1]


def test_with_a_long_lead_an_early_plan_waits_for_its_own_period(run):
    result = run(policy__lead_slots=25)
    assert column(result.plans, "release_s") == [-0.125, -0.075, -0.025, 0.025]
    assert column(result.plans, "adopted_s") == [0, 0.05, 0.1, 0.15]


def test_a_failing_planner_and_an_invalid_plan_are_misses(run):
    def tamper(number, plan):
        if number == 1:
            raise RuntimeError("out of luck")
        return replace(plan, share=2 * plan.share) if number == 2 else plan

    result = run(tamper=tamper)
    assert column(result.plans, "outcome") == ["on_time", "failed", "failed", "on_time"]
    assert column(result.plans, "cause")[1] == "RuntimeError: out of luck"
    assert "filled beyond the band" in column(result.plans, "cause")[2]
    assert column(result.periods, "stale_plans") == [0, 1, 1, 0]
    assert (result.summary["deadline_misses"], result.summary["failed_plans"]) == (2, 2)
    assert "out of luck" in result.summary["warnings"][0]


def fail(number, plan):
    raise RuntimeError


def test_with_no_plan_at_all_users_share_equally(run):
    # Half the band carries log2(3) / 2 = 0.79 of a slot: 1.5 takes 2 slots, and the other 1.92 two more alone.
    result = run(tamper=fail, periods=1, users__count=2, users__demand_bits=[1.5 * SLOT_BITS, 3.5 * SLOT_BITS])
    assert column(result.uploads, "finish_slots") == [2, 4]
    assert (result.summary["unplanned_pct"], result.summary["violation_pct"]) == (100, None)
    assert "1 plan failed" in result.summary["warnings"][0] and result.summary["fallback_pct"] == 100


def test_with_no_plan_at_all_power_controlled_users_take_turns_while_they_can_pay(run):
    energy_j = [1, 1, 2.5 * SLOT_J]
    result = run(tamper=fail, periods=1, policy__name="pcs", users__count=3, users__energy_j=energy_j)
    assert column(result.uploads, "finish_slots") == [9, 10, None]
    assert result.uploads[2]["sent_bits"] == 2 * SLOT_BITS


class Halved(NoFading):
    """The gain is as forecast until time 0, and then so low that a slot carries half as much."""

    def advance(self, cycles):
        return np.full(cycles.size, (math.sqrt(2) - 1) ** 0.5, complex)


def test_violation_and_leftovers_when_the_forecast_is_wrong(run, monkeypatch):
    monkeypatch.setitem(FADINGS, "gauss-markov", Halved)
    (upload,) = run(periods=1).uploads
    assert upload["violation_pct"] == pytest.approx(100 * 1.5 / 3.5)
    assert upload["finish_slots"] == 7
    poor = run(periods=1, users__energy_j=5.9 * SLOT_J)
    assert poor.uploads[0]["lost_bits"] == pytest.approx(SLOT_BITS)
    assert (poor.periods[0]["makespan_slots"], poor.periods[0]["unfinished"]) == (10, 1)


def test_power_control_overspends_its_boosted_budget(run, monkeypatch):
    monkeypatch.setitem(FADINGS, "gauss-markov", Halved)
    (upload,) = run(periods=1, policy__name="pcs", users__energy_j=2 * SLOT_J).uploads
    assert upload["energy_boost"] == pytest.approx(2)
    assert upload["violation_pct"] == pytest.approx(100 * math.sqrt(2))  # 1 / (sqrt 2 - 1) - 1


def test_blocks_plan_on_what_remains_after_the_block_in_flight(run):
    result = run(periods=2, policy__name="fps-block", time__block_slots=2, users__demand_bits=4.5 * SLOT_BITS)
    assert result.summary["deadline_s"] == 0.01
    assert column(result.plans, "fraction")[1:3] == pytest.approx([2 / 2.5, 1], rel=1e-4)
    assert column(result.plans, "slots") == [2, 2, 1, 0, 0, 2, 2, 1, 0, 0]
    assert column(result.uploads, "finish_slots") == [5, 5]


def test_fractions_of_a_slots_energy_carry_over(run):
    # Four users have one slot's energy each. No block can carry all four, so none pays for a slot until the last,
    # which is due in full: a quarter of b bands carries b/4 log2(1 + 4/b) = 0.79 of a slot at b = 2.
    keys = {"users__count": 4, "users__demand_bits": SLOT_BITS * math.log2(3) / 2, "users__energy_j": SLOT_J}
    result = run(periods=1, policy__name="fps-block", time__block_slots=1, **keys)
    assert column(result.plans, "unserved") == [4] * 9 + [0]
    assert result.plans[-1]["bandwidth_boost"] == pytest.approx(2, rel=1e-3)
    assert column(result.uploads, "finish_slots") == [10] * 4


def test_no_users(run):
    result = run(users__count=0)
    assert column(result.plans, "status") == ["idle"] * 4
    assert (result.uploads, result.summary["makespan_slots"], result.summary["on_time_pct"]) == ([], None, None)
    assert "nobody" in result.summary["warnings"][0]
    assert (result.summary["due_plans"], result.summary["deadline_miss_pct"]) == (0, None)


def test_users_arrive_and_leave(run, tmp_path):
    # b comes in slot 12, so it first uploads in period 2, and first has a plan in period 3. a leaves in slot 32.
    steps = {
        7: {"a": (0, 0)},
        7.06: {"a": (0, 0), "b": (9, 0)},
        7.16: {"a": (0, 0), "b": (9, 0)},
        7.25: {"b": (9, 0)},
    }
    result = run(periods=None, mobility__trace=write_fcd(tmp_path / "t.xml", steps))
    rows = [
        (row["period"], row["user"], row["planned"], row["outcome"], row["finish_slots"]) for row in result.uploads
    ]
    assert rows == [
        (0, "a", 1, "on_time", 4),
        (1, "a", 1, "on_time", 4),
        (2, "a", 1, "on_time", 4),
        (2, "b", 0, "on_time", 8),
        (3, "a", 1, "left", None),
        (3, "b", 1, "on_time", 5),
        (4, "b", 1, "on_time", 5),
    ]
    assert result.uploads[4]["sent_bits"] == pytest.approx(SLOT_BITS * math.log2(3))
    assert result.summary.items() >= {"on_time_pct": 100, "uploads_left": 1, "violation_pct": 0}.items()


def test_latency_adds_the_round_trips_to_the_scaled_compute_time(run):
    result = run(latency__fixed_s=0.002, latency__scale=3, latency__round_trip_s=0.001)
    assert column(result.plans, "latency_s") == pytest.approx(
        [0.006 + 0.001 * n for n in column(result.plans, "rounds")]
    )

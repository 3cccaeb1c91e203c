"""Which plans have a deadline, and what their latency is made of."""

import numpy as np
import pytest

from policies.errors import SolverError
from policies.federation.messages import Survey
from policies.fps.coordinator import FpsCoordinator
from simulator import InputError, simulate
from simulator.control.twins import Twins
from simulator.simulation import Simulation
from tests.support import scenario

SMALL = {"periods": 3, "time__period_slots": 20, "users__count": 4, "users__demand_bits": 1e5}
ROLLING = SMALL | {"policy__name": "rolling"}


class Evenly:
    def plan(self, problem, users, rng):
        return np.full((len(users), problem.horizon), 1 / len(users))


@pytest.mark.parametrize("keys", [{"latency__round_trip_s": 0.011}, {"latency__fixed_s": 0.025}], ids=str)
def test_if_every_plan_with_work_is_late_every_deadline_is_missed(keys):
    result = simulate(scenario(**ROLLING, **keys))
    summary, due = result.summary, [row for row in result.plans if row["due"]]
    assert (summary["deadline_miss_pct"], summary["deadline_misses"], summary["due_plans"]) == (
        100,
        *[len(due)] * 2,
    )
    assert summary["late_plans"] + summary["skipped_plans"] == len(due) and summary["skipped_plans"] > 0
    assert summary["idle_plans"] == summary["plans"] - len(due) > 10
    assert all((row["missed"], row["status"]) == (0, "idle") for row in result.plans if not row["due"])


def test_a_skipped_release_is_due_if_an_upload_is_still_going_on():
    result = simulate(scenario(**ROLLING, latency__fixed_s=100))
    assert {row["outcome"] for row in result.plans[1:]} == {"skipped"}
    for period in (1, 2):  # there the band is shared equally, and a twin counts on none of that
        due = [row["due"] for row in result.plans if row["period"] == period]
        last = result.periods[period]["makespan_slots"]
        assert due == [int(start - 2 < last) for start in range(0, 20, 2)]


def test_the_miss_rate_and_the_percentiles_are_over_the_plans_that_belong_there(tmp_path):
    """Plans 0, 10, 20 and 30 open a period. Plan 20 fails, so 21 has work too. Idle plans take longest."""

    class Failing(Evenly):
        def plan(self, problem, users, rng):
            assert problem.start != 40
            return super().plan(problem, users, rng)

    latencies = dict.fromkeys(range(1, 40), 0.009) | {0: 0.001, 10: 0.002, 20: 0.007, 21: 0.004, 30: 0.003}
    (tmp_path / "plans.csv").write_text("plan,latency_s\n" + "".join(f"{n},{s}\n" for n, s in latencies.items()))
    keys = {"periods": 4, "users__demand_bits": 1e3, "policy__step_slots": 2}
    keys |= {"latency__model": "replay", "latency__replay": tmp_path}
    summary = simulate(scenario(**SMALL | keys), Failing).summary
    assert (summary["due_plans"], summary["failed_plans"], summary["deadline_miss_pct"]) == (5, 1, 20)
    assert summary["latency_s"] == pytest.approx({"p50": 0.0025, "p99": 0.00397, "max": 0.004})
    assert (summary["rounds"], summary["idle_plans"], summary["policy_failures"]) == (1, 35, 1)


def test_a_plan_that_raises_after_four_rounds_pays_for_them(monkeypatch):
    def schedule(self):
        for _ in range(4):
            self.link.total(Survey(self.problem.horizon))
        raise SolverError("stuck")

    simulation = Simulation(scenario(**SMALL, latency__round_trip_s=0.01))
    monkeypatch.setattr(FpsCoordinator, "schedule", schedule)
    for row in simulation.run().plans:
        assert (row["outcome"], row["rounds"], row["latency_s"]) == ("failed", 1 + 4, 0.05)  # with new keys
        assert row["message_bytes"] > 0


@pytest.mark.parametrize(("rounds", "paid"), [(None, 1), (0, 0), (3, 3), (np.int64(2), 2)])
@pytest.mark.parametrize("fails", [False, True])
def test_a_users_planner_pays_for_its_round_trips(rounds, paid, fails):
    mine = Evenly()
    if rounds is not None:
        mine.rounds = rounds
    if fails:
        mine.plan = lambda *_: 1 / 0
    row = simulate(scenario(**SMALL, latency__round_trip_s=10), mine).plans[0]
    assert (row["rounds"], row["latency_s"], row["missed"]) == (paid, 10 * paid, int(fails or paid > 0))


def test_a_users_planner_may_count_its_rounds_as_it_goes():
    class Counting(Evenly):
        def plan(self, problem, users, rng):
            self.rounds = problem.start // 10
            return super().plan(problem, users, rng)

    assert [row["rounds"] for row in simulate(scenario(**SMALL), Counting).plans] == [0, 2, 4]


@pytest.mark.parametrize("rounds", [-1, 1.5, "2", True, float("nan")])
def test_rounds_that_are_no_count_are_refused(rounds):
    with pytest.raises(InputError, match="should be a whole number of round trips"):
        simulate(scenario(**SMALL), type("Mine", (Evenly,), {"rounds": rounds}))


@pytest.mark.parametrize(("parallel", "seconds"), [(False, 0.01 * 4), (True, 0.01)])
def test_twins_that_forecast_in_parallel_cost_only_the_slowest(monkeypatch, parallel, seconds):
    now, brief = [0.0], Twins.at

    def slow(inputs, release):
        now[0] += 0.01 * len(inputs._members)
        return brief(inputs, release)

    monkeypatch.setattr(Twins, "at", slow)
    for module in ("simulator.control.planning", "policies.plan"):
        monkeypatch.setattr(f"{module}.stopwatch_s", lambda: now[0])
    measured = {"latency__model": "measured", "latency__fixed_s": None, "latency__parallel_twins": parallel}
    plans = simulate(scenario(**SMALL, **measured), Evenly).plans
    assert [row["latency_s"] for row in plans] == pytest.approx([seconds] * 3)


def test_a_latency_that_is_the_deadline_but_for_roundoff_is_on_time():
    summary = simulate(scenario(**SMALL, policy__lead_slots=7, latency__fixed_s=0.035)).summary
    assert 0.035 / 0.005 > 7 and summary["deadline_misses"] == 0

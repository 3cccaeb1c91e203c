"""The benchmark's shape and arithmetic. Nothing here depends on how long a job takes."""

import cProfile
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats

from experiments.benchmarks import (
    federated,
    makespans,
    pace,
    promises,
    runs,
    scale,
    sweeps,
    timing,
    traces,
)
from experiments.benchmarks.plans import gap_pct
from experiments.cli import bench
from tests.experiments.sweeping import in_process
from tests.support import plan_for, twinsched, users_of

SMALL = ["--seeds=1", "--repeats=1"] + [
    f"--set={key}"
    for key in (
        "users.count=3", "users.demand_bits=4e5", "users.energy_j=0.01", "time.period_slots=12", "periods=2",
        "policy.admm.max_rounds=200",
    )
]  # fmt: skip


@pytest.mark.slow
def test_every_solver_meets_every_problem(capsys):
    results = json.loads(twinsched("bench", *SMALL, "--json").stdout)
    assert [len(results[part]) for part in ("solves", "plans", "runs")] == [6, 4 * 2 * 5, 3]
    for row in results["plans"]:
        assert row["time_s"]["min"] > 0 and row["rounds"]["min"] > 0 and row["message_bytes"]["min"] > 0
        assert row["solver"] != "price" or row["times_price"]["median"] == 1
        assert row["solver"] == "admm" or row["paper_s"] is None
    bench.show(results)
    assert "on another machine" in capsys.readouterr().out


def test_without_casadi_optimum_is_left_out_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    done = twinsched("bench", *SMALL, "--part=plans", "--json")
    assert "optimum is left out" in done.stderr
    assert {row["solver"] for row in json.loads(done.stdout)["plans"]} == {"price", "admm", "central", "clarabel"}
    assert twinsched("bench", *SMALL, "--solver=optimum").exit_code == 2


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--part=all", "should be one of solves, plans, runs"),
        ("--solver=gurobi", "should be one of price"),
        ("--set=policy.solver=admm", "choose solvers with --solver"),
        ("--set=users.count=0", "nobody has an upload"),
        ("--set=users.demand_bits=1e14", "no user can be served"),
    ],
)
def test_bad_choices_are_named(word, message):
    done = twinsched("bench", word)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_jobs_take_turns_and_long_ones_run_once(monkeypatch):
    now, order, quick = [0.0], [], iter([0.1, 0.4, 0.2])
    monkeypatch.setattr(timing, "stopwatch_s", lambda: now[0])

    def job(name, seconds):
        order.append(name)
        now[0] += seconds

    medians = timing.Setup({}, 1, 3).seconds(lambda: job("quick", next(quick)), lambda: job("long", 2.0))
    assert medians == pytest.approx([0.2, 2])
    assert order == ["quick", "long", "quick", "quick"]


def test_the_gap_counts_slots_and_boost():
    plan = plan_for("p1", users_of(np.full((4, 10), 3), 5 * np.log(7)))  # 10 slots, boost 2
    assert gap_pct(plan, {"slots": 8, "boost": 1.25, "fraction": 1}) == pytest.approx(50, rel=1e-3)


@pytest.mark.slow
def test_the_trace_benchmark_loads_what_it_writes(monkeypatch, capsys):
    monkeypatch.setattr(traces, "SIZES_MB", (0.3,))
    results = json.loads(twinsched("bench", "--part=traces", "--repeats=1", "--json").stdout)
    (row,) = results["traces"]
    assert row["times_bare_pass"]["median"] == row["load_s"]["median"] / row["bare_pass_s"]["median"]
    bench.show(results)
    assert "bare pass" in capsys.readouterr().out


def test_intervals_are_students():
    values = np.random.default_rng(0).normal(3, 1, 12)
    low, high = scipy.stats.ttest_1samp(values, 0).confidence_interval()
    assert timing.interval(values) == pytest.approx({"mean": values.mean(), "low": low, "high": high})
    assert timing.interval([2.0]) == {"mean": 2, "low": None, "high": None}


def test_a_paired_ratios_interval_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        shared = rng.lognormal(0, 0.3, 30)
        found = timing.ratio(0.9 * shared + rng.normal(0, 0.05, 30), shared + rng.normal(0, 0.05, 30))
        covered += found["low"] < 0.9 < found["high"]
    assert 930 < covered < 970


@pytest.mark.parametrize("limit", [0, 1, 7, 999, 1000, 2600, 10_000, 50_000])
def test_the_largest_group_fits_and_is_near_the_limit(limit):
    reachable = min(limit, 10_000)
    assert reachable / scale.PRECISION <= scale.largest(lambda size: size <= limit, 1000, 10_000) <= reachable


@pytest.mark.slow
def test_the_parts_with_intervals(monkeypatch, capsys):
    monkeypatch.setattr(makespans, "SPEEDS_KMH", (10,))
    monkeypatch.setattr(promises, "SPEEDS_KMH", (10,))
    monkeypatch.setattr(promises, "CHANNELS", {("jakes", "history"): (10,)})
    monkeypatch.setattr(scale, "SIZES", (3, 30))
    monkeypatch.setattr(scale, "MOST_USERS", 30)
    for name, seconds in (("SHORT_S", 0.1), ("LONG_S", 0.3), ("TRACED_S", 0.6)):
        monkeypatch.setattr(pace, name, seconds)
    parts = [
        f"--part={part}" for part in ("makespans", "promises", "executions", "scarce", "steps", "scale", "pace")
    ]
    on_time = "--set=latency.scale=1e-9"
    results = json.loads(twinsched("bench", *SMALL, "--seeds=2", on_time, *parts, "--json").stdout)

    rolling, equal, _, clairvoyant = results["makespans"][:4]
    slots = [row["makespan_slots"]["mean"] for row in (rolling, equal, clairvoyant)]
    assert equal["rolling_over_this"]["mean"] == pytest.approx(slots[0] / slots[1])
    assert min(slots) == slots[2] and {row["bandwidth_boost"] for row in results["makespans"]} == {1}
    assert [row["reliability"] for row in results["promises"]] == [None, 0.8, 0.9, 0.99] * 3
    assert results["executions"][0]["adaptive"]["mean"] >= 1
    optimum, bound, *_ = results["scarce"]
    assert -0.1 < optimum["above_pct"]["mean"] <= bound["above_pct"]["mean"] + 1e-6
    (steps,) = results["steps"]
    assert steps["step_over_plan"]["mean"] == pytest.approx(steps["step_s"]["mean"] / steps["plan_s"]["mean"])
    assert results["scale"][1]["times_memory"]["mean"] > 2 and results["scale"][2]["users"] == 30
    assert results["pace"][0]["records_growth_mb"] > 0
    bench.show(results)
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("95% intervals", "promised_pct", "energy_j", "over_budget_pct"))


def test_each_scheduler_is_timed_against_proportional_fair_with_the_same_band_for_a_user(monkeypatch, capsys):
    def seconds(setup, *jobs):
        made = [job() for job in jobs]
        assert {job.args[0].cell.bandwidth_hz for job in jobs} == {3e6 * made[0]["users"]}
        return [len(run["policy"]) for run in made]

    monkeypatch.setattr(runs, "PERIODS_BY_USERS", {3: 1, 6: 1})
    monkeypatch.setattr(timing.Setup, "seconds", seconds)
    results = json.loads(twinsched("bench", *SMALL, "--part=schedulers", "--json").stdout)
    assert [row["users"] for row in results["schedulers"]] == [3] * 11 + [6] * 11
    for row in results["schedulers"]:
        assert row["times_reference"]["mean"] == len(row["policy"]) / len("proportional-fair")
    bench.show(results)
    assert "times_reference" in capsys.readouterr().out


@pytest.mark.parametrize("length", [100, 1000])
def test_the_ratio_where_both_finish_does_not_depend_on_the_periods_length(length):
    def runs(*makespans):
        periods = [{"makespan_slots": each or length, "unfinished": not each} for each in makespans]
        summary = dict.fromkeys(("bandwidth_boost", "on_time_pct", "deadline_misses", "plans", "due_plans"), 1)
        summary |= {"periods": 4, "censored_pct": 25 * makespans.count(None)}
        summary["makespan_slots"] = np.mean([row["makespan_slots"] for row in periods])
        return [SimpleNamespace(summary=summary, periods=periods)]

    row = makespans._row(runs(50, None, 70, None), runs(45, 80, 63, None))
    assert row["rolling_over_this_where_both_finish"]["mean"] == pytest.approx(0.9)
    assert (row["both_finish_pct"], row["censored_pct"]) == (50, 50)


def test_the_sweep_benchmark_stores_and_reports(monkeypatch, capsys):
    monkeypatch.setattr(sweeps, "SPEEDS_KMH", [3])
    monkeypatch.setattr(sweeps, "TIMED_RUNS", 2)
    monkeypatch.setattr(sweeps, "run_locally", in_process)
    monkeypatch.setattr(sweeps, "STORED_RUNS", 8)
    results = json.loads(twinsched("bench", *SMALL, "--part=sweeps", "--json").stdout)
    workers, stored = results["sweeps"]
    assert workers["times_faster"]["min"] == workers["one_worker_s"]["min"] / workers["two_workers_s"]["min"]
    assert stored["runs"] == 8
    bench.show(results)
    assert "resume_s" in capsys.readouterr().out


def test_the_distributions_benchmark_counts_the_uploads_that_it_kept(monkeypatch, capsys):
    monkeypatch.setattr(sweeps, "KEPT_UPLOADS", (96, 192))
    monkeypatch.setattr(sweeps, "alone", lambda job, folder: (len(list(folder.glob("store/*/*.npz"))), 100))
    results = json.loads(twinsched("bench", *SMALL, "--part=distributions", "--json").stdout)
    assert [(row["uploads"], row["times_first"]["min"]) for row in results["distributions"]] == [(96, 1), (192, 2)]
    bench.show(results)
    assert "keeps its uploads" in capsys.readouterr().out


def test_the_bare_loop_makes_the_calls_of_the_federated_plan(monkeypatch, capsys):
    def seconds(setup, *jobs):
        """The calls that each job makes to its twins stand in for its time."""
        counts = []
        for job in jobs:
            with cProfile.Profile() as profile:
                job()
            counts.append(sum(each.callcount for each in profile.getstats() if " buy " in f"{each.code!r} "))
        return counts

    monkeypatch.setattr(federated, "USERS", (3,))
    monkeypatch.setattr(timing.Setup, "seconds", seconds)
    results = json.loads(twinsched("bench", *SMALL, "--part=federated", "--json").stdout)
    (row,) = results["federated"]
    assert row["times_bare"]["median"] == row["answer_s"]["median"] == 1 and row["rounds"]["median"] > 1
    bench.show(results)
    assert "times_bare" in capsys.readouterr().out

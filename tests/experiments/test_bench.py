"""The benchmark's shape and arithmetic. Nothing here depends on how long a job takes."""

import json
import sys

import numpy as np
import pytest

from experiments.benchmarks import tables, timing, traces
from experiments.benchmarks.plans import gap_pct
from tests.support import plan_for, twinsched, users_of

SMALL = ["--seeds=1", "--repeats=1"] + [
    f"--set={key}"
    for key in (
        "users.count=3", "users.demand_bits=4e5", "users.energy_j=0.01", "time.period_slots=12", "periods=2",
        "policy.admm.max_rounds=200",
    )
]  # fmt: skip


def test_every_solver_meets_every_problem(capsys):
    results = json.loads(twinsched("bench", *SMALL, "--json").stdout)
    assert [len(results[part]) for part in ("solves", "plans", "runs")] == [6, 4 * 2 * 5, 3]
    for row in results["plans"]:
        assert row["time_s"]["min"] > 0 and row["rounds"]["min"] > 0 and row["message_bytes"]["min"] > 0
        assert row["solver"] != "price" or row["times_price"]["median"] == 1
        assert row["solver"] == "admm" or row["paper_s"] is None
    tables.show(results)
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
        ("--set=users.count=0", "nobody is in the cell"),
        ("--set=users.demand_bits=1e14", "no user can be served"),
    ],
)
def test_bad_choices_are_named(word, message):
    done = twinsched("bench", word)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_jobs_take_turns_and_long_ones_run_once(monkeypatch):
    now, order, quick = [0.0], [], iter([0.1, 0.4, 0.2])
    monkeypatch.setattr(timing, "perf_counter", lambda: now[0])

    def job(name, seconds):
        order.append(name)
        now[0] += seconds

    medians = timing.Setup({}, 1, 3).seconds(lambda: job("quick", next(quick)), lambda: job("long", 2.0))
    assert medians == pytest.approx([0.2, 2])
    assert order == ["quick", "long", "quick", "quick"]


def test_the_gap_counts_slots_and_boost():
    plan = plan_for("p1", users_of(np.full((4, 10), 3), 5 * np.log(7)))  # 10 slots, boost 2
    assert gap_pct(plan, {"slots": 8, "boost": 1.25, "fraction": 1}) == pytest.approx(50, rel=1e-3)


def test_the_trace_benchmark_loads_what_it_writes(monkeypatch, capsys):
    monkeypatch.setattr(traces, "SIZES_MB", (0.3,))
    results = json.loads(twinsched("bench", "--part=traces", "--repeats=1", "--json").stdout)
    (row,) = results["traces"]
    assert row["times_bare_pass"]["median"] == row["load_s"]["median"] / row["bare_pass_s"]["median"]
    tables.show(results)
    assert "bare pass" in capsys.readouterr().out

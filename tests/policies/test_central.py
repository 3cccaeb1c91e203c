"""central against price, and what it does when a backend lets it down."""

import cvxpy as cp
import numpy as np
import pytest

from policies.errors import SolverError
from policies.solvers.central import programs
from tests.support import plan_for, random_snr, users_of

USERS = users_of(random_snr(0, 6, 12, spread=0.5), 12)


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
@pytest.mark.parametrize(
    ("kind", "nats", "slots"),
    [("p1", 5, 99), ("p1", 12, 99), ("p1", 7, 6), ("p1", 19, 99), ("p2", 30, 20), ("p3", 1.3, 0.1)],
)
def test_its_bounds_are_those_of_price(backend, kind, nats, slots):
    users = users_of(random_snr(1, 6, 12, spread=0.5), nats, slots)
    ours, theirs = plan_for(kind, users, solver="central", central={"backend": backend}), plan_for(kind, users)
    assert not ours.warnings
    assert ours.bound == pytest.approx(theirs.bound, rel=5e-3)
    assert ours.bandwidth_boost >= ours.bound.get("boost", 1) * (1 - 1e-9)


def spoil(monkeypatch, backends, **options):
    """Run these backends with `options`, or with none make them fail."""
    solve = cp.Problem.solve

    def spoilt(program, solver, **given):
        if solver in backends and not options:
            raise cp.SolverError
        return solve(program, solver=solver, **(options[solver] if solver in backends else given))

    monkeypatch.setattr(cp.Problem, "solve", spoilt)


@pytest.mark.parametrize("options", [{}, {"SCS": {"max_iters": 3}}], ids=["fails", "inaccurate"])
def test_a_backend_that_lets_it_down_is_replaced_and_named(monkeypatch, options):
    spoil(monkeypatch, ["SCS"], **options)
    plan = plan_for("p1", USERS, solver="central")
    assert plan.bandwidth_boost == pytest.approx(plan_for("p1", USERS).bandwidth_boost, rel=1e-3)
    assert plan.warnings and all(each.startswith("scs") and "used clarabel" in each for each in plan.warnings)


def test_if_both_fail_there_is_no_plan(monkeypatch):
    spoil(monkeypatch, ["SCS", "CLARABEL"])
    with pytest.raises(SolverError, match=r"scs failed .* and clarabel failed"):
        plan_for("p1", USERS, solver="central")


def test_an_inaccurate_answer_gives_a_valid_plan_a_true_bound_and_a_warning(monkeypatch):
    spoil(monkeypatch, ["SCS"], SCS={"eps": 0.1, "max_iters": 25})
    monkeypatch.setattr(programs, "BACKENDS", ("scs",))
    monkeypatch.setattr(programs, "ACCURATE", 1e-4)
    plan, exact = plan_for("p1", USERS, solver="central"), plan_for("p1", USERS)
    assert "may be poor" in plan.warnings[0]
    assert plan.bound["boost"] <= exact.bandwidth_boost < plan.bandwidth_boost


def test_an_unusable_slot_does_not_upset_the_linear_program():
    snr = np.array([[0, 4, 1, 2], [3, 0, 5, 1e-9]])
    plan = plan_for("p3", users_of(snr, 2 * np.log(2), 0.5), solver="central")
    assert plan.share.tolist() == [[0, 1, 0, 1], [1, 0, 1, 0]]

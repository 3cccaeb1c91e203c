"""optimum against brute force, and its limits."""

import itertools
import math
import sys

import numpy as np
import pytest

from policies.errors import SolverError
from policies.rounding.relaxation import Notes
from policies.solvers import optimum
from policies.solvers.optimum import models, searches
from policies.solvers.optimum.worker import Worker
from simulator import InputError, simulate
from tests.support import least_band, plan_for, random_snr, scenario, users_of

LN2 = math.log(2)


@pytest.fixture(autouse=True)
def poor_start(monkeypatch):
    """One rounding try, so that the searches have more to find."""
    monkeypatch.setattr(searches, "TRIES", 1)


def best(kind, users, **settings):
    return plan_for(kind, users, solver="optimum", optimum={"time_limit_s": 600.0}, **settings)


def schedules(users, slots, each):
    rows = [row for row in itertools.product((0, 1), repeat=slots) if sum(row) == min(each, slots)]
    return map(np.array, itertools.product(rows, repeat=users))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_least_boost_is_that_of_brute_force(seed):
    snr = random_snr(seed, 4, 3, spread=0.3) / 4 + 4
    least = min(least_band(snr * chosen, 1.9) for chosen in schedules(4, 3, 1))
    plan = best("p1", users_of(snr, 1.9, slots=1))
    assert (plan.status, plan.slots, plan.warnings) == ("optimal", 3, ())
    assert plan.bound["boost"] <= least * (1 + 1e-6)
    assert plan.bandwidth_boost == pytest.approx(least, rel=5e-4)
    assert least > 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_least_t_is_that_of_brute_force(seed):
    snr = random_snr(seed, 3, 5, spread=0.2) / 40 + 3
    least = next(
        slots
        for slots in range(1, 6)
        if any(least_band(snr[:, :slots] * x, 1.1) <= 1 for x in schedules(3, slots, 1))
    )
    plan = best("p1", users_of(snr, 1.1, slots=1))
    assert (plan.status, plan.slots, plan.bandwidth_boost) == ("optimal", least, 1)
    assert least > plan_for("p1", users_of(snr, 1.1, slots=1)).bound["slots"]  # which the relaxation misses


@pytest.mark.parametrize("seed", range(3))
def test_the_greatest_fraction_is_that_of_brute_force(seed):
    import cvxpy as cp

    def carried(snr):
        w = cp.Variable(snr.shape, nonneg=True)
        fraction = cp.min(cp.sum(-cp.rel_entr(w, w + snr), axis=1)) / 10
        return cp.Problem(cp.Maximize(fraction), [cp.sum(w, axis=0) <= 1]).solve(cp.CLARABEL)

    snr = random_snr(seed, 3, 3, spread=0.3) + 4
    most = {each: max(carried(snr * x) for x in schedules(3, 3, each)) for each in (1, 2, 3)}
    greatest = max(fraction for each, fraction in most.items() if each <= 7 * fraction)
    plan = best("p2", users_of(snr, 10, slots=7))
    assert plan.status == "optimal"
    assert plan.fraction == pytest.approx(greatest, rel=5e-4)
    assert greatest < most[3]


@pytest.mark.parametrize("seed", range(8))
def test_power_control_is_that_of_brute_force(seed):
    snr, budget = random_snr(seed, 3, 7, spread=0.5), [0.25, 1.5][seed % 2]

    def least_excess(slots):
        orders = np.array(list(itertools.permutations(range(slots), 6))).reshape(-1, 3, 2)
        spent = (1 / snr[np.arange(3)[:, None], orders]).sum(axis=2)
        return np.maximum(spent / budget - 1, 0).sum(axis=1).min()

    slots = 7 if least_excess(6) else 6
    plan = best("p3", users_of(snr, 2 * LN2, budget), reoptimize=False)
    assert (plan.status, plan.slots) == ("optimal", slots)
    assert (plan.energy_boost - 1).sum() == pytest.approx(least_excess(slots), rel=2e-4, abs=1e-9)


def test_a_user_who_needs_the_boost_even_alone_proves_it_with_no_search(monkeypatch):
    monkeypatch.setattr(searches, "TRIES", 20)
    monkeypatch.setattr(searches.Budget, "search", lambda *_: pytest.fail("it searched"))
    plan = best("p1", users_of([[1.0] * 8] + [[50.0] * 8] * 3, [1.6, 1, 1, 1], slots=2))
    alone = least_band(np.ones((1, 2)), 1.6)
    assert plan.status == "optimal"
    assert alone * (1 - 1e-5) <= plan.bound["boost"] <= alone * (1 + 1e-7)


def test_out_of_time_it_gives_its_best_plan_and_the_bound_and_prints_nothing(capfd):
    users = users_of(random_snr(1, 12, 12, spread=0.5), 4, slots=2)
    best("p1", users_of(np.full((3, 6), 3), 1.1, slots=1))  # a search that ends
    plan = plan_for("p1", users, solver="optimum", optimum={"time_limit_s": 0.3})
    assert plan.status == "capped"
    assert "policy.optimum.time_limit_s = 0.3" in plan.warnings[0]
    assert 1 < plan.bound["boost"] < plan.bandwidth_boost
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_search_that_ignores_its_limit_is_stopped_and_the_next_one_runs():
    snr, worker = random_snr(1, 30, 30, spread=0.5), Worker()
    with pytest.raises(TimeoutError):
        worker.call(1.0, models.least_cost, snr, np.full(30, 4.0), np.full(30, 2.0), 4.0, True, 4.0, 1e6)
    assert worker.call(600, models.least_excess, np.array([[3.0, 2]]), np.ones(1), math.inf, 600)[1] == 1
    with pytest.raises(SolverError, match="TypeError"):
        worker.call(600, models.least_excess, "no costs")
    worker.close()


def test_a_search_that_finds_less_than_is_known_proves_nothing():
    found = models.least_cost(np.full((2, 2), 3.0), np.full(2, 1.0), np.ones(2), 4.0, True, 0.1, 600)
    assert found == (None, -math.inf)


def test_a_failed_search_is_reported():
    notes = Notes()
    assert searches.Budget(600, notes).search(1, models.least_excess, None, None, 0) == (None, -math.inf)
    assert "a search of optimum failed" in notes.warnings[0]


def test_without_casadi_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    assert optimum.find_spec("casadi") is None
    with pytest.raises(InputError, match="pip install casadi"):
        simulate(scenario(policy__solver="optimum"))
    assert simulate(scenario(policy__solver="optimum", policy__name="pcs", periods=1)).summary["uploads"] == 10


def test_a_casadi_without_bonmin_is_refused_at_the_start(tmp_path, monkeypatch):
    (tmp_path / "casadi.py").write_text("def has_nlpsol(name): return name != 'bonmin'")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    optimum.worker().close()
    try:
        with pytest.raises(InputError, match=r"has no Bonmin.*pip install"):
            optimum._start("p1")
    finally:
        optimum.worker().close()

"""Loading a policy's kernels and solvers before any clock runs."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from policies.baselines import own_threshold, weighted_rate
from policies.catalogue import planner_for, problem_of, uses_solver
from policies.federation import band_kernels, reliability
from policies.pcs import claims
from policies.plan import plan_of
from policies.problem import Problem, User
from policies.radio import Radio
from policies.settings import PlannerSettings
from policies.solvers.planner import SolverPlanner
from policies.solvers.price import levelling
from policies.solvers.price.soft_choice import sample_slots
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import CentralSettings
from policies.validation import as_shares, validate

RADIO = Radio(0.005, 9e6, -174.0)


def warm_up(settings: PlannerSettings) -> None:
    """Start and load all that these settings use, so that the next plan waits for none of it."""
    _validate_once()
    as_shares(np.ones(1))
    if uses_solver(settings.name):
        solver_start(settings)()
        _plan_once(settings.name, settings.solver, settings.rounding, settings.reoptimize, settings.central)
    if settings.reliability is not None:
        reliability.load_kernels()
    if settings.execution == "adaptive":
        weighted_rate.load_kernels()
    if settings.execution == "own-threshold":
        own_threshold.load_kernels()


def solver_start(settings: PlannerSettings) -> Callable[[], None]:
    """What to call before each plan, since a solver's process may have been stopped at its time limit."""
    if not uses_solver(settings.name):
        return lambda: None
    return partial(SOLVERS[settings.solver](settings).start, problem_of(settings.name))


def warm_planner(settings: PlannerSettings, problem: Problem, users: Sequence[User]) -> SolverPlanner:
    """A planner as it is in the middle of a run: its kernels are loaded, and these users have their keys.

    It plans for however few they are, since outside a run nothing could stand in for a withheld plan.
    """
    warm_up(settings)
    planner = planner_for(settings)
    assert isinstance(planner, SolverPlanner)
    planner.federation.withholding = False
    planner.federation.masks(problem, users)
    return planner


@cache
def _validate_once() -> None:
    problem, users = Problem("p1", RADIO, 1), [User(0, 1.0, 1.0, 0.1, 0.0, np.ones(1))]
    validate(plan_of(np.ones((1, 1)), 1.0, problem, users, None), problem, users, 1.0)


@cache
def _plan_once(name: str, solver: str, rounding: str, reoptimize: bool, central: CentralSettings) -> None:
    """Plan a tiny problem. Short of energy, and with two users alike, it goes through rounding and swaps."""
    keys = {"name": name, "solver": solver, "rounding": rounding, "reoptimize": reoptimize, "central": central}
    settings = PlannerSettings.model_validate(keys | {"admm": {"max_rounds": 100}})
    kind = problem_of(name)
    gains = 1e-11 * np.array([[1.0, 3, 2, 5, 4, 1], [1, 3, 2, 5, 4, 1], [3, 3, 1, 6, 2, 1]])
    energy_j = 1e-5 if kind == "p3" else 5e-4
    users = [User(seat, 2e5, energy_j, 0.1, 2e7, row) for seat, row in enumerate(gains)]
    problem = Problem(kind, RADIO, gains.shape[1])
    planner_for(settings).plan(problem, users, np.random.default_rng(0))
    if kind == "p3":  # it may not reach these
        claims.load_kernels()
    else:
        levelling.post(np.zeros(1), np.zeros((1, 1)), 1, np.empty(1))
        allowance = band_kernels.allowances(np.ones(1), 1.0, 1)
        band_kernels.afford(np.ones((1, 1)), allowance, np.ones(1, np.bool_))
        sample_slots(np.ones((1, 1)), allowance, np.zeros(1))

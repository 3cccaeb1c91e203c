"""Loading a policy's kernels and solvers before any clock runs."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from policies import validation
from policies.baselines import weighted_rate
from policies.catalogue import planner_for, problem_of, uses_solver
from policies.federation import band_kernels, reliability, streams
from policies.pcs import claims
from policies.problem import Problem, User
from policies.radio import Radio
from policies.settings import PlannerSettings
from policies.solvers.planner import SolverPlanner
from policies.solvers.price import levelling
from policies.solvers.price.kernels import sample_slots
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import CentralSettings


def warm_up(settings: PlannerSettings) -> None:
    """Start and load all that these settings use, so that the next plan waits for none of it."""
    _once(validation.load_kernels)
    if uses_solver(settings.name):
        solver_start(settings)()
        _once(streams.load_kernels)
        _load_kernels(settings.name, settings.solver, settings.rounding, settings.reoptimize, settings.central)
        if settings.anytime:
            _once(_load_sampling)
    if settings.reliability is not None:
        _once(reliability.load_kernels)
    if settings.execution == "adaptive":
        _once(weighted_rate.load_kernels)


def solver_start(settings: PlannerSettings) -> Callable[[], None]:
    """What to call before each plan, since a solver's process may have been stopped at its time limit."""
    if not uses_solver(settings.name):
        return lambda: None
    return partial(SOLVERS[settings.solver](settings).start, problem_of(settings.name))


def warm_planner(settings: PlannerSettings, problem: Problem, users: Sequence[User]) -> SolverPlanner:
    """A planner as it is in the middle of a run: its kernels are loaded, and these users have their keys."""
    warm_up(settings)
    planner = planner_for(settings)
    assert isinstance(planner, SolverPlanner)
    planner.federation.masks(problem, users)
    return planner


@cache
def _once(load: Callable[[], None]) -> None:
    load()


def _load_affording() -> None:
    band_kernels.fill_affordable(np.ones((1, 1)), np.ones(1, np.int64), np.ones(1, np.bool_), np.empty((1, 2)))


def _load_sampling() -> None:
    _load_affording()
    sample_slots(np.ones((1, 1)), np.ones(1, np.int64), np.zeros(1), np.zeros((1, 1), np.bool_))


@cache
def _load_kernels(name: str, solver: str, rounding: str, reoptimize: bool, central: CentralSettings) -> None:
    """Plan a tiny problem. Short of energy, and with two users alike, it goes through rounding and swaps."""
    keys = {"name": name, "solver": solver, "rounding": rounding, "reoptimize": reoptimize, "central": central}
    settings = PlannerSettings.model_validate(keys | {"admm": {"max_rounds": 100}})
    kind = problem_of(name)
    gains = 1e-11 * np.array([[1.0, 3, 2, 5, 4, 1], [1, 3, 2, 5, 4, 1], [3, 3, 1, 6, 2, 1]])
    energy_j = 1e-5 if kind == "p3" else 5e-4
    users = [User(seat, 2e5, energy_j, 0.1, 2e7, row) for seat, row in enumerate(gains)]
    problem = Problem(kind, Radio(0.005, 9e6, -174.0), gains.shape[1])
    planner_for(settings).plan(problem, users, np.random.default_rng(0))
    if kind != "p3":
        _once(levelling.load_kernels)
    if kind == "p2":
        _once(_load_affording)
    if kind == "p3":
        claims.load_kernels()

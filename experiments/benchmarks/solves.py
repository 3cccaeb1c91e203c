"""One solve of the P1 relaxation, at the T of the default plan, beside that whole plan, masked and not."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from channel.streams import stream
from experiments.benchmarks.plans import ENTRANTS
from experiments.benchmarks.timing import Row, Setup, interval, ratio, silenced, spread
from experiments.cells import DrawnCell, draw_cell
from policies.catalogue import planner_for, ready_planner
from policies.federation.connection import TwinConnection
from policies.federation.messages import Survey
from policies.jit import stopwatch_s
from policies.plan import Plan, Signalling
from policies.problem import Problem, User
from policies.rounding.relaxation import Notes
from policies.solvers.registry import SOLVERS
from simulator import InputError, Scenario
from simulator.scenario.policy_keys import PolicySettings
from simulator.simulation import Simulation

UNMASKED, PLAN, NEW_KEYS = "price plan, unmasked", "price plan", "price plan, new keys"
SOLVES = {"Clarabel, one solve": "clarabel", "SCS, one solve": "central", "admm, one solve": "admm"}
MASKED = {"policy.solver": "price", "policy.masking": True}
ON_TIME = {"latency.model": "fixed", "latency.fixed_s": 0, "periods": 3}


def measure(setup: Setup) -> Iterator[list[Row]]:
    keys = {"policy.name": "fps"}
    policies = {job: setup.scenarios(keys | ENTRANTS[entrant])[0].policy for job, entrant in SOLVES.items()}
    trials = []
    for scenario in setup.scenarios(keys | ENTRANTS["price"]):
        cell, masked = draw_cell(scenario), scenario.policy.model_copy(update={"masking": True})
        jobs: dict[str, Callable[[], object]] = {
            UNMASKED: cell.planning(scenario.policy.model_copy(update={"masking": False})),
            PLAN: cell.planning(masked),
            NEW_KEYS: partial(_first_plan, masked, cell),
        }
        slots = _first_plan(masked, cell).slots
        jobs |= {job: one_solve(policy, cell.problem, cell.users, slots) for job, policy in policies.items()}
        trials.append(dict(zip(jobs, setup.seconds(*jobs.values()), strict=True)))
    yield [
        {
            "job": job,
            "time_s": spread(trial[job] for trial in trials),
            "times_price": spread(trial[job] / trial[PLAN] for trial in trials),
            "times_scs": spread(trial[job] / trial["SCS, one solve"] for trial in trials),
        }
        for job in trials[0]
    ]


def _first_plan(policy: PolicySettings, cell: DrawnCell) -> Plan:
    return planner_for(policy).plan(cell.problem, cell.users, stream(cell.seed, "rounding"))


def one_solve(policy: PolicySettings, problem: Problem, users: list[User], slots: int) -> Callable[[], object]:
    link = TwinConnection(ready_planner(policy, problem, users).connect(problem, users, lambda: 0))
    if not link.total(Survey(problem.horizon, policy.max_boost)).any():
        raise InputError("no user can be served, so there is no relaxation to time; lower users.demand_bits")
    return lambda: SOLVERS[policy.solver](policy).band(link, problem, Notes()).probe(slots)


def measure_steps(setup: Setup) -> Iterator[list[Row]]:
    clarabel = setup.scenarios({"policy.name": "fps"} | ENTRANTS["clarabel"])[0].policy
    rolling = setup.scenarios({**MASKED, **ON_TIME, "policy.name": "rolling"})
    trials = []
    for scenario, stepping in zip(setup.scenarios({**MASKED, "policy.name": "fps"}), rolling, strict=True):
        cell = draw_cell(scenario)
        make = cell.planning(scenario.policy)
        plan = make()
        plan_s, solve_s = setup.seconds(make, one_solve(clarabel, cell.problem, cell.users, plan.slots))
        trials.append((plan_s, solve_s, _step_s(stepping), plan.rounds))
    plans, solves, steps, rounds = zip(*trials, strict=True)
    yield [{
        "plan_s": interval(plans),
        "clarabel_s": interval(solves),
        "step_s": interval(steps),
        "clarabel_over_plan": ratio(solves, plans),
        "step_over_plan": ratio(steps, plans),
        "rounds": interval(rounds),
        "most_rounds": max(rounds),
    }]  # fmt: skip


class _Stopwatch:
    """Times each step that has something to plan, in the middle of a run."""

    def __init__(self, settings: PolicySettings) -> None:
        self._planner = planner_for(settings)
        self.seconds: list[float] = []

    @property
    def signalling(self) -> Signalling:
        return self._planner.signalling

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        started = stopwatch_s()
        plan = self._planner.plan(problem, users, rng)
        if users:
            self.seconds.append(stopwatch_s() - started)
        return plan


def _step_s(scenario: Scenario) -> float:
    stopwatch = _Stopwatch(scenario.policy)
    with silenced():
        Simulation(scenario, stopwatch).run()
    return statistics.median(stopwatch.seconds)

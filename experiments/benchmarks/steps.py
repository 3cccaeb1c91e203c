"""A whole default plan between its two yardsticks: one Clarabel solve, and one warm step of rolling."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from experiments.benchmarks.intervals import interval, ratio
from experiments.benchmarks.plans import ENTRANTS
from experiments.benchmarks.runs import silenced
from experiments.benchmarks.solves import one_solve
from experiments.benchmarks.timing import Row, Setup
from experiments.cells import draw_cell
from policies.catalogue import planner_for
from policies.jit import stopwatch_s
from policies.plan import Plan, Signalling
from policies.problem import Problem, User
from simulator import Scenario
from simulator.scenario.policy_keys import PolicySettings
from simulator.simulation import Simulation

MASKED = {"policy.solver": "price", "policy.masking": True}
ON_TIME = {"latency.model": "fixed", "latency.fixed_s": 0, "periods": 3}


def measure(setup: Setup) -> Iterator[list[Row]]:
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

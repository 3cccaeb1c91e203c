"""A whole default plan between its two yardsticks: one Clarabel solve, and one warm step of rolling."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

from channel.streams import stream
from experiments.benchmarks.intervals import interval, ratio
from experiments.benchmarks.plans import ENTRANTS
from experiments.benchmarks.runs import quiet_result
from experiments.benchmarks.solves import one_solve
from experiments.benchmarks.timing import Row, Setup
from experiments.cells import draw_cell
from policies.plan import Plan
from simulator import InputError, Scenario
from simulator.planning import warm_planner

MASKED = {"policy.solver": "price", "policy.masking": True}
MEASURED = {
    "latency.model": "measured",
    "latency.parallel_twins": False,
    "latency.scale": 1,
    "latency.round_trip_s": 0,
}


def measure(setup: Setup) -> Iterator[list[Row]]:
    clarabel = setup.scenarios({"policy.name": "fps"} | ENTRANTS["clarabel"])[0].policy
    rolling = setup.scenarios({**MASKED, **MEASURED, "policy.name": "rolling", "periods": 3})
    trials = []
    for scenario, stepping in zip(setup.scenarios({**MASKED, "policy.name": "fps"}), rolling, strict=True):
        cell = draw_cell(scenario)
        planner = warm_planner(scenario.policy, cell.problem, cell.users)
        make: Callable[[], Plan] = partial(planner.plan, cell.problem, cell.users, stream(cell.seed, "rounding"))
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


def _step_s(scenario: Scenario) -> float:
    """The median latency of the steps that have something to plan. It includes forecasts and validation."""
    seconds = [row["latency_s"] for row in quiet_result(scenario).plans if row["users"] and row["latency_s"]]
    if not seconds:
        raise InputError("rolling had nothing to plan, so there is no step to time; raise users.demand_bits")
    return statistics.median(seconds)

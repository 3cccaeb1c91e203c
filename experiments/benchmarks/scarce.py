"""price against the integer optimum, where each user's energy pays for two slots of ten."""

from collections.abc import Iterator

from experiments.benchmarks.intervals import interval
from experiments.benchmarks.timing import Row, Setup
from experiments.cells import draw_cell
from policies.plan import Plan
from policies.validation import validate
from simulator import InputError, Scenario

CELL = {"time.period_slots": 10, "users.demand_bits": 2e5, "users.energy_j": 0.001}


def measure(setup: Setup) -> Iterator[list[Row]]:
    prices, optima = (
        [
            _plan(each)
            for each in setup.scenarios({"policy.name": "fps", "policy.solver": solver}, CELL | setup.papers_boosts)
        ]
        for solver in ("price", "optimum")
    )
    pairs = [(_cost(own), best) for own, best in zip(prices, optima, strict=True) if best.bound]
    if not pairs:
        raise InputError("no user can be served, so there is nothing to compare; lower users.demand_bits")
    gaps = {
        "optimum": [100 * (cost / _cost(best) - 1) for cost, best in pairs],
        "optimum's bound": [100 * (cost / _least_cost(best) - 1) for cost, best in pairs],
    }
    gaps["optimum, where proven"] = [
        gap for gap, (_, best) in zip(gaps["optimum"], pairs, strict=True) if not best.warnings
    ]
    yield [
        {"against": against, "instances": len(each), "above_pct": interval(each), "worst_pct": max(each)}
        for against, each in gaps.items()
        if each
    ]


def _plan(scenario: Scenario) -> Plan:
    cell = draw_cell(scenario)
    plan = cell.planning(scenario.policy)()
    validate(plan, cell.problem, cell.users, scenario.policy.max_boost)
    return plan


def _cost(plan: Plan) -> float:
    return plan.slots * plan.bandwidth_boost / plan.fraction


def _least_cost(plan: Plan) -> float:
    return plan.bound["slots"] * plan.bound["boost"] / plan.bound["fraction"]

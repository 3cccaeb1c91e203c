"""Whole plans: every solver on the same instances, with and without re-optimisation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from channel.streams import stream
from experiments.benchmarks.timing import Row, Setup, interval, spread
from experiments.cells import draw_cell
from policies.catalogue import ready_planner
from policies.plan import Plan
from policies.problem import Problem, User
from policies.solvers.planner import SolverPlanner
from policies.validation import validate
from simulator import InputError, Scenario
from simulator.scenario.policy_keys import PolicySettings

CASES = {"P1": ("fps", 1.0), "P1, scarce energy": ("fps", 0.375), "P2": ("fps-block", 1.0), "P3": ("pcs", 1.0)}
"""The policy, and the part of their energy that users keep. With all of it, P1 seldom has anything to round."""

ENTRANTS: dict[str, dict[str, object]] = {
    "price": {"policy.solver": "price"},
    "admm": {"policy.solver": "admm"},
    "central": {"policy.solver": "central"},
    "clarabel": {"policy.solver": "central", "policy.central.backend": "clarabel"},
    "optimum": {"policy.solver": "optimum"},
}

PAPER_S = {("p1", False): 0.125, ("p1", True): 0.18, ("p2", False): 0.01, ("p2", True): 0.014, ("p3", False): 0.06}
"""The paper's runtimes of admm on a Core i7-12700, by problem and re-optimisation. P2's are for one block."""
SCARCE_CELL = {"time.period_slots": 10, "users.demand_bits": 2e5, "users.energy_j": 0.001}


def measure(setup: Setup, entrants: Sequence[str]) -> Iterator[list[Row]]:
    """Yield one row for each entrant, for each case and setting. `price` comes first, as the yardstick."""
    for case, (name, energy) in CASES.items():
        for reoptimize in (False, True):
            keys = {"policy.name": name, "policy.reoptimize": reoptimize}
            policies = {
                each: setup.scenarios(keys | ENTRANTS[each], setup.papers_boosts)[0].policy
                for each in ("price", *entrants)
            }
            trials = []
            for scenario in setup.scenarios(keys):
                cell = draw_cell(scenario)
                users = [replace(user, energy_j=user.energy_j * energy) for user in cell.users]
                trials.append(_trial(setup, policies, cell.problem, users, scenario.seed))
            paper_s = PAPER_S.get((cell.problem.kind, reoptimize))
            yield [
                {
                    "case": case,
                    "reoptimize": reoptimize,
                    "solver": each,
                    **_row(trials, each),
                    "paper_s": paper_s if each == "admm" else None,
                }
                for each in policies
            ]


def _trial(
    setup: Setup, policies: Mapping[str, PolicySettings], problem: Problem, users: Sequence[User], seed: int
) -> dict[str, tuple[float, Plan]]:
    plans: dict[str, Plan] = {}

    def make(entrant: str, planner: SolverPlanner) -> None:
        plans[entrant] = planner.plan(problem, users, stream(seed, "rounding"))

    seconds = setup.seconds(
        *(partial(make, entrant, ready_planner(policy, problem, users)) for entrant, policy in policies.items())
    )
    for entrant, plan in plans.items():
        validate(plan, problem, users, policies[entrant].max_boost)
    return {entrant: (taken, plans[entrant]) for entrant, taken in zip(policies, seconds, strict=True)}


def _row(trials: Sequence[Mapping[str, tuple[float, Plan]]], entrant: str) -> Row:
    own, yardstick = [trial[entrant] for trial in trials], [trial["price"] for trial in trials]
    return {
        "time_s": spread(seconds for seconds, _ in own),
        "times_price": spread(mine[0] / theirs[0] for mine, theirs in zip(own, yardstick, strict=True)),
        "rounds": spread(plan.rounds for _, plan in own),
        "message_bytes": spread(plan.message_bytes for _, plan in own),
        "gap_pct": spread(gap_pct(mine[1], theirs[1].bound) for mine, theirs in zip(own, yardstick, strict=True)),
        "capped": sum(plan.status == "capped" for _, plan in own),
    }


def gap_pct(plan: Plan, bound: Mapping[str, float]) -> float:
    """The part of a plan's cost that is above a bound's. Cost is slots x boost (P3: the mean one) / fraction."""
    if not bound:  # nobody can be served
        return 0.0
    if plan.problem == "p3":
        worth = (plan.energy_boost.size + bound["energy_excess"]) / float(plan.energy_boost.sum())
    else:
        carried = plan.fraction if len(plan.unserved) < len(plan.share) else 0.0
        worth = carried / bound["fraction"] * bound["boost"] / plan.bandwidth_boost
    return 100 * (1 - worth * bound["slots"] / plan.slots)


def measure_scarce(setup: Setup) -> Iterator[list[Row]]:
    prices, optima = (
        [
            _plan(each)
            for each in setup.scenarios(
                {"policy.name": "fps", "policy.solver": solver}, SCARCE_CELL | setup.papers_boosts
            )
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

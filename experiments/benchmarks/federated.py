"""What the masked link adds to a user's federated planner, measured on examples/dual.py."""

import runpy
from collections.abc import Iterator, Sequence
from typing import Any

from channel.streams import stream
from experiments.benchmarks.timing import Row, Setup, spread
from experiments.cells import DrawnCell, draw_cell
from experiments.example_files import examples_folder
from policies.federation.connection import Exchange
from policies.federation.messages import Call
from policies.own.federated import FederatedPlanner
from simulator import Scenario

USERS = (10, 100, 1000)
AMPLE = {"users.energy_j": 1.0}


def measure(setup: Setup) -> Iterator[list[Row]]:
    """The band grows with the users. The twins have their keys, as in the middle of a run."""
    policy = runpy.run_path(str(examples_folder() / "dual.py"))["DualDecomposition"]
    for count in USERS:
        scenarios = setup.scenarios(setup.with_users(count), AMPLE)
        seeds = [_one_seed(setup, scenario, policy) for scenario in scenarios]
        yield [{"users": count, **{key: spread(each[key] for each in seeds) for key in seeds[0]}}]


def _one_seed(setup: Setup, scenario: Scenario, policy: Any) -> dict[str, float]:
    cell, calls = draw_cell(scenario), list[Call]()

    def note(exchange: Exchange) -> None:
        if isinstance(exchange.messages[0], Call):
            calls.append(exchange.messages[0])

    planner, rng = FederatedPlanner(policy(), scenario.policy, note), stream(cell.seed, "rounding")
    slots = planner.plan(cell.problem, cell.users, rng).slots
    planner.federation.tap = None
    plan_s, bare_s = setup.seconds(
        lambda: planner.plan(cell.problem, cell.users, rng), lambda: _bare_loop(policy.twin, cell, calls)
    )
    return {
        "time_s": plan_s,
        "times_bare": plan_s / bare_s,
        "rounds": len(calls),
        "answer_s": plan_s / (len(calls) * len(cell.users)),
        "slots_over_fps": slots / cell.planning(scenario.policy)().slots,
    }


def _bare_loop(twin: Any, cell: DrawnCell, calls: Sequence[Call]) -> None:
    """The twins' methods alone, with no coordinator, copies, checks or masks."""
    twins, rng = [twin() for _ in cell.users], stream(cell.seed, "rounding")
    twins = [each for each, user in zip(twins, cell.users, strict=True) if each.start(user, cell.problem, rng)]
    for call in calls:
        for each in twins:
            getattr(each, call.method)(*call.values)

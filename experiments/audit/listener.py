"""Listening to the coordinator of a simulated run."""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.federation.connection import Exchange, Tap
from policies.own.plugins import entry_of
from policies.plan import Plan, Signalling, idle_plan
from policies.problem import Problem, User, Users
from policies.protocols import SlotPolicy
from policies.view import Scheduler
from simulator import Scenario
from simulator.latency.model import Latency
from simulator.population.visit import Member
from simulator.simulation import Simulation

FAILED = "some plans failed, and what they never sent was not audited; twinsched run --strict shows why one fails"

OnPlan = Callable[[Problem, Users], Tap]
"""Is told of each plan, and gives the tap that hears its coordinator."""


class Listener:
    """Stands in for the scenario's planner."""

    def __init__(self, scenario: Scenario, on_plan: OnPlan) -> None:
        planner = entry_of(scenario.policy).build(scenario.policy, self._hear)
        assert not isinstance(planner, SlotPolicy | Scheduler)
        self._planner, self._on_plan = planner, on_plan
        self.warnings: list[str] = []

    @property
    def signalling(self) -> Signalling:
        return self._planner.signalling

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        if not users:
            return idle_plan(problem)
        self._tap = self._on_plan(problem.public(), Users.of(users))
        plan = self._planner.plan(problem, users, rng)
        self.warnings += plan.warnings
        return plan

    def _hear(self, exchange: Exchange) -> None:
        self._tap(exchange)


def listen(scenario: Scenario, members: Sequence[Member], demand_bits: Floats, on_plan: OnPlan) -> dict[str, Any]:
    """Simulate these uploads, (members, periods), of one group. The summary has the planner's warnings alone.

    Plans take no time, unless the coordinator may act on its deadline. So most audits repeat on any host.
    """
    latency = scenario.latency.model_copy(update={"miss_cost": False})
    if not (scenario.policy.anytime or entry_of(scenario.policy).federated):
        latency = Latency(model="fixed", fixed_s=0.0)
    with TemporaryDirectory() as folder:
        with Path(folder, "uploads.csv").open("w", encoding="utf-8", newline="") as file:
            rows = [(p, members[row].name, bits) for (row, p), bits in np.ndenumerate(demand_bits) if bits]
            csv.writer(file).writerows([("period", "user", "bits"), *rows])
        traffic = scenario.traffic.model_copy(update={"file": file.name})
        keys = {"traffic": traffic, "latency": latency, "periods": demand_bits.shape[1], "warm_up_periods": 0}
        listener = Listener(scenario, on_plan)
        simulation = Simulation(scenario.model_copy(update=keys), listener, naming_keys=False, quiet=True)
    summary = simulation.run().summary
    return summary | {"warnings": listener.warnings + ([FAILED] if summary["policy_failures"] else [])}

"""Planning problems drawn from a scenario's own channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from channel.streams import stream
from policies.arrays import Floats
from policies.catalogue import ready_planner
from policies.plan import Plan
from policies.problem import Problem, User
from simulator import InputError, Scenario
from simulator.population.population import Population
from simulator.population.visit import Member
from simulator.scenario.policy_keys import PolicySettings


@dataclass(frozen=True)
class DrawnCell:
    """The first period (P2: block) of a scenario's first group, on the true gains."""

    seed: int
    problem: Problem
    users: list[User]
    distances_m: Floats
    members: list[Member]

    def planning(self, policy: PolicySettings) -> Callable[[], Plan]:
        """A job that plans it, with a planner that is ready to be timed."""
        planner = ready_planner(policy, self.problem, self.users)
        return lambda: planner.plan(self.problem, self.users, stream(self.seed, "rounding"))


def draw_cell(scenario: Scenario, more: int = 0) -> DrawnCell:
    """The cell of the seed that is `more` above the scenario's."""
    kind, seed = scenario.policy.kind, scenario.seed + more
    horizon = scenario.time.block_slots if kind == "p2" else scenario.time.period_slots
    population = Population(scenario.model_copy(update={"seed": seed}))
    if population.scenario.traffic.classes is not None:
        raise InputError("this plans one period of the paper's traffic; remove traffic.classes and traffic.file")
    if population.layout.cells > 1:
        raise InputError("this plans one cell, with no interference; remove network.sites and network.positions")
    members = [member for member in population.present(0) if population.demand_bits(member, 0)]
    if not members:
        raise InputError("nobody has an upload at time 0, so there is nothing to plan; see users.count, [traffic]")
    return DrawnCell(
        seed,
        Problem(kind, scenario.radio, horizon, 0.0 if kind == "p2" else 1.0),
        [population.user(member, member.channel.gains(0, horizon)) for member in members],
        np.array([np.nan if (at := member.channel.position_m(0)) is None else abs(at) for member in members]),
        members,
    )

"""A simulated run in which one user, the visitor, comes or goes. What was heard is kept apart from the truth."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from channel.streams import stream
from experiments.audit.listener import listen
from policies.arrays import Bools, Floats
from policies.federation.connection import Exchange, Tap, summed
from policies.federation.messages import Summed
from policies.problem import Problem, Users
from simulator import Scenario
from simulator.population.population import Population

PERIODS = 2
DEMAND_SIGMA = 0.4
"""Of the logarithm of the visitor's demand. The usual demand would be no secret."""


@dataclass
class HeardPlan:
    """The public `problem`, the number of `twins`, and each round's message with the sum of its answers."""

    problem: Problem
    twins: int
    rounds: list[tuple[Any, Floats]] = field(default_factory=list)

    def hear(self, exchange: Exchange) -> None:
        if isinstance(message := exchange.messages[0], Summed) and exchange.answers:
            self.rounds.append((message, summed(exchange.answers, message.flags)))


class Heard(NamedTuple):
    """All that the coordinator has of a run: each period's plans, and the periods in which the visitor is there."""

    periods: list[list[HeardPlan]]
    is_there: Bools


class TrueUsers(NamedTuple):
    """The users with an upload, of whom the visitor is the last. Places and gains are as when it came or went.

    demand_bits: (users, periods). planned_gains: by user and period, what its twin brought to the period's first
    plan.
    """

    path_gain_db: Floats
    offset_db: Floats
    distance_m: Floats
    demand_bits: Floats
    planned_gains: list[list[Floats]]

    @property
    def level_db(self) -> Floats:
        """The path gains with their offsets, which is what the twins plan on."""
        return self.path_gain_db + self.offset_db


class AuditedRun(NamedTuple):
    heard: Heard
    truth: TrueUsers
    summary: dict[str, Any]


def listen_to_run(scenario: Scenario, seed: int) -> AuditedRun:
    """On an even seed the visitor joins halfway through the run, and on an odd one it leaves then.

    To the sums, one who is absent and one who is idle are the same. The others have an upload in every period if
    they have one in the first. From seed to seed the visitor is the user of each rank in turn, which makes a few
    runs a fairer sample than chance would.
    """
    scenario = scenario.model_copy(update={"seed": seed, "periods": PERIODS})
    population = Population(scenario)
    everyone, length, rng = population.present(0), scenario.time.period_slots, stream(seed, "visitor")
    states = {each: each.channel.truth(length, length + 1) for each in everyone}
    visitor = sorted(everyone, key=lambda each: states[each].path_gain[0])[seed // 2 % len(everyone)]
    is_there = (np.arange(PERIODS) > 0) == (seed % 2 == 0)
    demands = {each: [population.demand_bits(each, period) for period in range(PERIODS)] for each in everyone}
    members = [*(each for each in everyone if each is not visitor and demands[each][0]), visitor]
    demand_bits = np.array([[bits or demands[each][0] for bits in demands[each]] for each in members])
    demand_bits[-1] = max(usual_demand_bits(scenario) * math.exp(DEMAND_SIGMA * rng.normal()), 1) * is_there

    plans: dict[int, HeardPlan] = {}  # by the first slot, so that a plan replaces the twins' rehearsal of it
    brought: dict[int, dict[int, Floats]] = {each.id: {} for each in members}

    def on_plan(problem: Problem, users: Users) -> Tap:
        plans[problem.start] = HeardPlan(problem, len(users))
        for user in () if problem.start % length else users:
            brought[user.id][problem.start] = user.gains
        return plans[problem.start].hear

    summary = listen(scenario, members, demand_bits, on_plan)
    truth = TrueUsers(
        path_gain_db=10 * np.log10([states[each].path_gain[0] for each in members]),
        offset_db=10 * np.log10([member.gain_offset for member in members]),
        distance_m=np.array([math.hypot(states[each].x_m[0], states[each].y_m[0]) for each in members]),
        demand_bits=demand_bits,
        planned_gains=[list(each.values()) for each in brought.values()],
    )
    periods = [[plan for start, plan in plans.items() if start // length == period] for period in range(PERIODS)]
    return AuditedRun(Heard(periods, is_there), truth, summary)


def usual_demand_bits(scenario: Scenario) -> float:
    return float(np.median(scenario.users.demand_bits))

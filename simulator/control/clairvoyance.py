"""The process of a policy with foresight: it plans each period as it starts, on the true gains and in no time."""

from collections.abc import Sequence
from dataclasses import replace

from channel.streams import stream
from policies.catalogue import Entry
from policies.errors import InputError
from policies.problem import Problem, User, Users
from policies.protocols import Planner
from policies.validation import validate
from simulator.clock import Clock, Phase, Process
from simulator.control.link_allowance import Allowance
from simulator.control.plan_log import PlanLog
from simulator.population.population import Population
from simulator.scenario.keys import Scenario
from simulator.station.group import Group
from simulator.station.schedule import Schedule

NO_BOUND = "clairvoyant knew the gains but not the block errors, so on this link it is no bound"


def check_traffic(scenario: Scenario, entry: Entry) -> None:
    if entry.timing == "foresight" and scenario.traffic.has_queues:
        raise InputError(
            f"{scenario.policy.name} plans one period at a time, so it is no bound where uploads have their own "
            "arrivals and deadlines; compare with earliest-deadline and opportunistic instead"
        )


def plan_with_foresight(
    scenario: Scenario, clock: Clock, population: Population, group: Group, planner: Planner, log: PlanLog
) -> Process:
    """It plans for those who stay for the whole period, since only their uploads are scored."""
    slots, allowance = scenario.time.period_slots, Allowance(scenario.time.period_slots)
    for period in range(scenario.periods or 0):
        origin, end = period * slots, (period + 1) * slots
        yield clock.until(origin, Phase.READY)
        members = population.present(origin, group.number)
        members = [member for member in members if member.end_slot >= end and member.demand(period)]
        users: Sequence[User] = [member.user(period, member.channel.gains(origin, end)) for member in members]
        problem = Problem(scenario.policy.kind, group.cell.radio, slots, start=origin)
        if users and (goodput := group.cell.link.goodput_of(members, origin)):
            log.warnings[NO_BOUND] += 1
            gains = goodput.believed(Users.of(users).gains, origin)
            gains[:, : group.cell.access.after_request(origin) - origin] = 0.0
            believing = replace(Users.of(users), gains=gains, given=None)
            users = allowance.at(problem, believing, goodput).users()
        plan = planner.plan(problem, users, stream(scenario.seed, "rounding", period))
        allowance.note(problem, plan)
        validate(plan, problem, users, scenario.policy.max_boost)
        log.warnings.update(plan.warnings)
        log.shortfall.note(group.number, period, problem, users, plan)
        group.inbox.receive(Schedule.of(plan, users, origin, origin, promising=True))

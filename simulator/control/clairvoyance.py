"""A policy with foresight: it plans each period as it starts, on the true gains and in no time."""

from channel.streams import stream
from policies.catalogue import Entry
from policies.errors import InputError
from policies.problem import Problem
from policies.protocols import Planner
from policies.validation import validate
from simulator.control.link_abstraction import LinkAbstraction
from simulator.control.plan_log import PlanLog
from simulator.control.twins import Twins
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import Release
from simulator.station.group import Group
from simulator.station.schedule import Schedule

NO_BOUND = "clairvoyant knew the gains but not the block errors, so on this link it is no bound"


def check_foresight(scenario: Scenario, entry: Entry) -> None:
    if entry.timing == "foresight" and scenario.network.cells > 1:
        raise InputError(
            f"{scenario.policy.name} plans one cell on its true gains, so it is no bound on a network, where each "
            "cell's plan sets the others' interference; compare with opportunistic instead"
        )
    if entry.timing == "foresight" and scenario.has_queues:
        raise InputError(
            f"{scenario.policy.name} plans one period at a time, so it is no bound where uploads have their own "
            "arrivals and deadlines; compare with earliest-deadline and opportunistic instead"
        )


class Foresight:
    """It plans for those who stay for the whole period, since only their uploads are scored."""

    def __init__(self, scenario: Scenario, group: Group, planner: Planner, log: PlanLog) -> None:
        self._scenario, self._group, self._planner, self._log = scenario, group, planner, log
        self._link = LinkAbstraction(scenario.time.period_slots)

    def plan(self) -> None:
        """For the period that the group has just opened."""
        scenario, group, cell, log = self._scenario, self._group, self._group.cell, self._log
        origin, end = cell.origin, cell.origin + cell.slots
        members = [member for member in cell.members if member.end_slot >= end]
        twins = Twins(members, scenario, group, len(members), foresight=True)
        users, link, *_, forecast = twins.at(Release(0, origin, origin, origin, end, cell.slots))
        problem = Problem(scenario.policy.kind, cell.radio, cell.slots, start=origin)
        if link is not None and not link.is_as_modelled:
            log.warnings[NO_BOUND] += 1
            users = self._link.users(problem, users, link)
        plan = self._planner.plan(problem, users, stream(scenario.seed, "rounding", origin // cell.slots))
        self._link.note(problem, plan)
        validate(plan, problem, users, scenario.policy.max_boost)
        log.warnings.update(plan.warnings)
        log.note_overload(group.number, origin, problem, users, plan)
        group.inbox.receive(
            Schedule.of(plan, users, origin, origin, promising=True, plain_forecast=forecast if users else None)
        )

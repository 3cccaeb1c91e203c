"""Who is in the cell, and when."""

import math
from collections import deque
from pathlib import Path

from channel.files.how_read import as_records
from channel.streams import secret
from simulator.population.classes import Flows, with_queues
from simulator.population.from_gains import from_gains
from simulator.population.from_trace import from_trace
from simulator.population.gain_noise import gain_offset
from simulator.population.generated import generated
from simulator.population.groups import assign_groups
from simulator.population.traffic import demand_of, left_out, sizes_of
from simulator.population.visit import Member, Roster, Visit, largest_crowd, own_value
from simulator.scenario import Scenario


def roster_of(scenario: Scenario) -> Roster:
    if scenario.channel.gains is not None:
        roster = from_gains(scenario, Path(scenario.channel.gains))
    elif scenario.mobility.trace is not None:
        roster = from_trace(scenario)
    else:
        roster = generated(scenario)
    if (uploads := roster.uploads) is not None:
        roster = roster._replace(
            warnings=[*roster.warnings, *uploads.warnings], how_read=[*roster.how_read, uploads.how_read]
        )
    outside_range = scenario.propagation.warnings if scenario.channel.gains is None else ()
    return with_queues(roster._replace(warnings=[*roster.warnings, *outside_range]))


class Population:
    """Lets users in and out as time advances, and holds a channel only for those inside.

    `scenario` is the one given, with the defaults that depend on other keys or on the trace filled in.
    """

    def __init__(self, scenario: Scenario) -> None:
        roster = roster_of(scenario)
        self.scenario = roster.scenario
        self._flows = Flows(roster) if self.scenario.traffic.has_queues else None
        self._uploads = None if self._flows else sizes_of(roster.uploads)
        self.warnings = [*roster.warnings, *(self._flows.warnings if self._flows else left_out(roster))]
        self.inputs = as_records(roster.how_read)
        visits, cell = roster.visits, scenario.cell
        self.most_users = largest_crowd(visits)
        visits.sort(key=lambda visit: (visit.first_slot, visit.node))
        self._first_slots = {visit.name: visit.first_slot for visit in reversed(visits) if visit.end_slot > 0}
        self._waiting: list[deque[tuple[int, Visit]]] = [deque() for _ in range(cell.groups)]
        for serial, (visit, group) in enumerate(zip(visits, assign_groups(visits, cell.groups), strict=True)):
            self._waiting[group].append((serial, visit))
        self._members: list[list[Member]] = [[] for _ in range(cell.groups)]
        self._unchanged_until = [-math.inf] * cell.groups
        if visits and (empty := sum(not waiting for waiting in self._waiting)):
            self.warnings.append(f"{empty} of the {cell.groups} groups never have a user, so their band stays idle")

    def count_until(self, slot: int) -> int:
        """The users who are in the cell at any time before `slot`, with or without an upload."""
        return sum(first < slot for first in self._first_slots.values())

    def present(self, slot: int, group: int = 0) -> list[Member]:
        """A group's members in `slot`, which must not be earlier than in the last call.

        It is the same list for as long as nobody comes or goes.
        """
        waiting, members = self._waiting[group], self._members[group]
        if slot < self._unchanged_until[group]:
            return members
        members = [each for each in members if each.end_slot > slot]
        while waiting and waiting[0][1].first_slot <= max(slot, 0):
            serial, visit = waiting.popleft()
            if visit.end_slot > slot:
                members.append(self._admit(serial, visit, group))
        self._members[group], arrival = members, waiting[0][1].first_slot if waiting else math.inf
        self._unchanged_until[group] = min([arrival, *(each.end_slot for each in members)])
        return members

    def _admit(self, serial: int, visit: Visit, group: int) -> Member:
        users, seed = self.scenario.users, self.scenario.seed
        return Member(
            id=serial,
            name=visit.name,
            end_slot=visit.end_slot,
            demand=(lambda _: 0.0) if self._flows else demand_of(self.scenario, visit, self._uploads),
            energy_j=own_value(users.energy_j, visit.node),
            power_w=own_value(users.power_w, visit.node),
            rate_bps=own_value(users.rate_bps, visit.node),
            channel=visit.make_channel(),
            group=group,
            max_power_w=math.inf if users.max_power_w is None else own_value(users.max_power_w, visit.node),
            secret=secret(seed, "twin", visit.name, visit.first_slot),
            gain_offset=gain_offset(self.scenario, visit),
            flow=self._flows.of(visit) if self._flows else None,
            first_slot=visit.first_slot,
        )

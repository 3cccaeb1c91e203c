"""Who is in the cell, and when."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from channel.arrays import Floats
from channel.files.how_read import as_records
from channel.streams import secret
from policies.problem import User
from simulator.population.flows import Flows, with_queues
from simulator.population.from_gains import from_gains
from simulator.population.from_trace import from_trace
from simulator.population.gain_noise import gain_offset
from simulator.population.generated import generated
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
    A member's id is the place of its visit in `visits`, and `groups` has the group of each.
    """

    def __init__(self, scenario: Scenario) -> None:
        roster = roster_of(scenario)
        self.scenario = roster.scenario
        self.flows = Flows(roster)
        self.warnings = [*roster.warnings, *self.flows.warnings]
        self.inputs = as_records(roster.how_read)
        visits, cell = roster.visits, scenario.cell
        self.most_users = largest_crowd(visits)
        visits.sort(key=lambda visit: (visit.first_slot, visit.node))
        self.visits, self.groups = visits, list(assign_groups(visits, cell.groups))
        self._first_slots = {visit.name: visit.first_slot for visit in reversed(visits) if visit.end_slot > 0}
        self._waiting: list[deque[tuple[int, Visit]]] = [deque() for _ in range(cell.groups)]
        for serial, (visit, group) in enumerate(zip(visits, self.groups, strict=True)):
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
                members.append(self._admit(serial, visit))
        self._members[group], arrival = members, waiting[0][1].first_slot if waiting else math.inf
        self._unchanged_until[group] = min([arrival, *(each.end_slot for each in members)])
        return members

    def demand_bits(self, member: Member, period: int) -> float:
        """Of the uploads that arrive at that period's start."""
        flows, start = self.flows.of(self.visits[member.id]), period * self.scenario.time.period_slots
        return float(sum((flow.bits * (flow.arrival == start)).sum() for flow in flows))

    def user(self, member: Member, gains: Floats) -> User:
        """Its twin's data at time 0, if it expects these gains."""
        keys, node = self.scenario.users, self.visits[member.id].node
        amounts = keys.energy_j, keys.power_w, keys.rate_bps, keys.max_power_w or math.inf
        energy_j, power_w, rate_bps, most_w = (own_value(amount, node) for amount in amounts)
        return User(
            member.id, self.demand_bits(member, 0), energy_j, power_w, rate_bps, gains, member.secret, most_w
        )

    def _admit(self, serial: int, visit: Visit) -> Member:
        own_secret = secret(self.scenario.seed, "twin", visit.name, visit.first_slot)
        offset = gain_offset(self.scenario, visit)
        return Member(serial, visit.name, visit.end_slot, visit.make_channel(), own_secret, offset)


def assign_groups(visits: Sequence[Visit], groups: int) -> Iterator[int]:
    """Each visit, in order of arrival, joins the group that is smallest then, and stays in it."""
    sizes = [0] * groups
    leaving: list[tuple[int, int]] = []
    for visit in visits:
        while leaving and leaving[0][0] <= visit.first_slot:
            sizes[heapq.heappop(leaving)[1]] -= 1
        group = sizes.index(min(sizes))
        sizes[group] += 1
        heapq.heappush(leaving, (visit.end_slot, group))
        yield group

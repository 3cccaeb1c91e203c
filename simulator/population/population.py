"""Who is in which cell, and when."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats, Ints
from channel.files.how_read import as_records
from channel.streams import secret
from policies.problem import User
from simulator.population.flows import Flows, with_queues
from simulator.population.from_gains import from_gains
from simulator.population.from_trace import from_trace
from simulator.population.gain_noise import gain_offset
from simulator.population.generated import generated
from simulator.population.visit import Attachment, Member, Roster, largest_crowd, own_value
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


class Handover(NamedTuple):
    """The user with that `id` goes from one group's attachment to another's, as the `new` one begins."""

    id: int
    old: Attachment
    new: Attachment
    old_group: int
    new_group: int


class Population:
    """Lets users in and out of their groups as time advances, and holds a channel only for those inside.

    `scenario` is the one given, with the defaults that depend on other keys or on the trace filled in.
    A member's id is the place of its visit in `visits`. The `handovers` are in the order of time.
    """

    def __init__(self, scenario: Scenario) -> None:
        roster = roster_of(scenario)
        self.scenario = scenario = roster.scenario
        self.visits, self.layout, self.coupling = roster.visits, roster.layout, roster.coupling
        self.flows = Flows(roster)
        self.warnings = [*roster.warnings, *self.flows.warnings]
        self.inputs = as_records(roster.how_read)
        self.most_users = largest_crowd(self.visits)
        self._first_slots = {visit.name: visit.first_slot for visit in reversed(self.visits) if visit.end_slot > 0}
        self._members: list[list[Member]] = [[] for _ in range(scenario.groups)]
        self._unchanged_until = [-math.inf] * scenario.groups
        self._line_up()
        if self.visits and self.layout.cells == 1 and (empty := sum(not waiting for waiting in self._waiting)):
            self.warnings.append(
                f"{empty} of the {scenario.groups} groups never have a user, so their band stays idle"
            )

    def groups_at(self, ids: Ints, slots: Ints) -> Ints:
        """The groups of these users in these slots of the run."""
        groups: Ints = self._groups[np.searchsorted(self._since, ids + 1j * slots, "right") - 1]
        return groups

    def count_until(self, slot: int) -> int:
        """The users who are in the cell at any time before `slot`, with or without an upload."""
        return sum(first < slot for first in self._first_slots.values())

    def present(self, slot: int, group: int = 0) -> list[Member]:
        """A group's members in `slot`, which must not be earlier than in the last call.

        It is the same list for as long as no user or twin comes or goes.
        """
        waiting, members = self._waiting[group], self._members[group]
        if slot < self._unchanged_until[group]:
            return members
        members = [each for each in members if each.leaves > slot]
        while waiting and waiting[0][1].first_slot <= max(slot, 0):
            serial, attachment = waiting.popleft()
            if attachment.end_slot > slot:
                members.append(self._admit(serial, attachment))
        members.sort(key=lambda member: member.id)
        self._members[group], arrival = members, waiting[0][1].first_slot if waiting else math.inf
        twins_arrive = [each.twin_slot for each in members if each.twin_slot > slot]
        self._unchanged_until[group] = min([arrival, *twins_arrive, *(each.leaves for each in members)])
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

    def _line_up(self) -> None:
        """Put each attachment in the queue of its group, and note the handovers."""
        stays = [(serial, each) for serial, visit in enumerate(self.visits) for each in visit.attachments]
        self._since = np.array([complex(serial, each.first_slot) for serial, each in stays])  # which sorts by both
        self._groups, self.handovers = np.zeros(len(stays), np.int64), list[Handover]()
        self._waiting = [deque[tuple[int, Attachment]]() for _ in range(self.scenario.groups)]
        order = np.argsort(self._since.imag, kind="stable").tolist()
        groups = assign_groups([stays[place][1] for place in order], self.scenario.cell.groups)
        for place, group in zip(order, groups, strict=True):
            (serial, new), self._groups[place] = stays[place], group
            self._waiting[group].append((serial, new))
            if new.first_slot > self.visits[serial].first_slot:
                self.handovers.append(
                    Handover(serial, stays[place - 1][1], new, self._groups.item(place - 1), group)
                )

    def _admit(self, serial: int, attachment: Attachment) -> Member:
        scenario, visit = self.scenario, self.visits[serial]
        has_moved = attachment.first_slot > visit.first_slot
        return Member(
            id=serial,
            name=visit.name,
            end_slot=visit.end_slot,
            channel=attachment.make_channel(),
            secret=secret(scenario.seed, "twin", visit.name, visit.first_slot),
            gain_offset=gain_offset(scenario, visit),
            leaves=attachment.end_slot,
            twin_slot=attachment.first_slot + scenario.twin_move_slots if has_moved else -math.inf,
        )


def assign_groups(attachments: Sequence[Attachment], groups: int) -> Iterator[int]:
    """Each, in order of time, joins the one of its cell's `groups` that is smallest then, and stays in it."""
    sizes = defaultdict[int, list[int]](lambda: [0] * groups)
    leaving: list[tuple[int, int, int]] = []
    for first_slot, end_slot, cell in (each[:3] for each in attachments):
        while leaving and leaving[0][0] <= first_slot:
            _, left_cell, left_group = heapq.heappop(leaving)
            sizes[left_cell][left_group] -= 1
        group = sizes[cell].index(min(sizes[cell]))
        sizes[cell][group] += 1
        heapq.heappush(leaving, (end_slot, cell, group))
        yield cell * groups + group

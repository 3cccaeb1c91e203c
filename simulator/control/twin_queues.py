"""What each twin plans for under traffic with queues: its most pressing uploads, in the slots that they may use.

The solvers know only a demand and gains. So a twin makes its gains zero outside those slots.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from channel.forecasts import FORECASTS, Window
from policies.arrays import ROUNDOFF, Floats
from policies.problem import Users
from simulator.control.own_slots import Fading, fading_of, plan_for_picking
from simulator.control.releases import Release
from simulator.control.twin_inputs import NOBODY, Rows
from simulator.population.flow import Service
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.scenario.timing import frames
from simulator.station.group import Group
from simulator.station.link.goodput import Goodput
from simulator.station.schedule import places_in
from simulator.station.uploads import release_of

MARGIN = 2.0
"""A plan finishes everyone as late as it may, so a twin aims this times sqrt(h) slots before a deadline.

h is all the time that the upload was given. With the time that is left, the aim would recede to the deadline.
"""


class Job(NamedTuple):
    """An upload as its twin knows or expects it. It may use the run's slots [first, due)."""

    bits: float
    first: int
    due: float
    service: Service


class Aim(NamedTuple):
    """To send `bits` in the run's slots [first, end)."""

    bits: float
    first: int
    end: int


class QueueTwins:
    """As `TwinInputs`, in a group of `sharing` members.

    A twin knows its queue and when its periodic uploads should come, and no random arrival before it happens.
    It expects each of them to wait for a scheduling request, where the link has those.
    """

    def __init__(
        self, members: Sequence[Member], scenario: Scenario, group: Group, may_pick: bool, sharing: int
    ) -> None:
        self.picking: tuple[int, ...] = ()
        self.members, self._scenario, self._group = members, scenario, group
        self._may_pick, self._sharing = may_pick, sharing
        self._radio, self._controlled = group.cell.radio, scenario.policy.kind == "p3"
        self._margin = MARGIN if FORECASTS[scenario.channel.forecast].causal else 0.0
        self._goodput: Goodput | None = None
        self._fading: tuple[int, Fading] | None = None

    def at(self, release: Release) -> Users:
        """The private inputs of the twins that have something to plan for."""
        now, start, self.picking = release.now, release.start, ()
        period_end = release.origin + self._scenario.time.period_slots
        all_jobs = [self._jobs(member, now, period_end) for member in self.members]
        waiting = [bool(jobs) for jobs in all_jobs]
        if not any(waiting) or not self.members[0].channel.can_forecast(Window(now, start, release.end)):
            return NOBODY
        rows = Rows(self.members, waiting)
        queues = list(compress(all_jobs, waiting))
        in_flight = start - max(now, 0)
        gains = rows.forecasts(self._scenario, Window(now, start - in_flight, release.end))
        self._goodput = self._group.cell.link.goodput_of(rows.members, now)
        if self._goodput:
            gains = self._goodput.believed(gains, start - in_flight)
        energy_j = self._send_in_flight(queues, rows, release, gains[:, :in_flight])
        slot_j = rows.power_w * self._radio.slot_s

        gains, demand_bits, slots = gains[:, in_flight:].copy(), np.zeros(len(queues)), np.ones(len(queues))
        whole_bits, equal_bits = (self._slot_bits(rows, gains, 1 / parts) for parts in (1, self._sharing))
        for row, jobs in enumerate(queues):
            paid = math.inf if self._controlled else energy_j[row] * (1 + ROUNDOFF) // slot_j[row]
            if paid < 1 or (aim := self._aim(jobs, release, whole_bits[row], equal_bits[row], paid)) is None:
                continue
            demand_bits[row], slots[row] = aim.bits, aim.end - start
            gains[row, : aim.first - start] = gains[row, aim.end - start :] = 0.0
            later_bits = sum(job.bits for job in jobs if job.first >= aim.end)
            if later_bits and not self._controlled:  # they get their part of the battery
                energy_j[row] = max(energy_j[row] * aim.bits / (aim.bits + later_bits), slot_j[row])
        if self._may_pick:
            gains, energy_j = self._for_picking(rows, release, gains, energy_j, slots)
        # A block is asked for only its part of a demand.
        demand_bits *= (period_end - start) / (release.end - start)
        active = demand_bits > 0
        return Rows(rows.members, active.tolist()).users(demand_bits[active], energy_j[active], gains[active])

    def _jobs(self, member: Member, now: int, end: int) -> deque[Job]:
        assert member.flow is not None
        unsent = self._group.cell.queues.unsent(member.id)
        jobs = deque(Job(bits, upload.release_slot, upload.due_slot, upload.service) for upload, bits in unsent)
        for each in member.flow.expected(now, end):
            due = np.floor(each.expected_at + each.allowed_slots + 1e-7).item()
            first = release_of(max(each.expected_at, now + 1), each.service, self._group.cell.access)
            jobs.append(Job(each.expected_bits, first, due, each.service))
        return jobs

    def _slot_bits(self, rows: Rows, gains: Floats, share: Floats | float) -> Floats:
        """What each slot carries on that share of the band, (users, slots)."""
        share = np.full(gains.shape, share, np.float64)
        if self._controlled:
            bits: Floats = share * rows.rate_bps[:, None] * self._radio.slot_s
            return bits * (gains > 0)
        if self._goodput:
            gains = self._goodput.equivalent(gains.T, rows.power_w, share.T, self._radio).T
        return self._radio.bits(share * self._radio.bandwidth_hz, rows.power_w[:, None] * gains)

    def _send_in_flight(self, queues: list[deque[Job]], rows: Rows, release: Release, gains: Floats) -> Floats:
        """Serve the queues in the slots before the plan, which have these `gains`, and give the energy left."""
        cell, length = self._group.cell, self._scenario.time.period_slots
        first = release.start - gains.shape[1]
        share, power_w = self._grants_in_flight(rows, first, release.start)
        slot_bits = self._slot_bits(rows, gains * (power_w / rows.power_w[:, None]), share)
        if self._goodput:
            power_w = self._goodput.power_w(power_w.T, share.T).T
        slot_j = power_w * self._radio.slot_s * (not self._controlled)  # a twin leaves P3's battery to the plan

        budget_j = np.array([member.energy_j for member in rows.members], np.float64)
        energy_j: Floats = budget_j - places_in(cell.senders.id_list, rows.ids).pick(cell.batteries.spent_j)
        for row, jobs in enumerate(queues):
            for slot, (bits, cost_j) in enumerate(
                zip(slot_bits[row].tolist(), slot_j[row].tolist(), strict=True), first
            ):
                if bits and energy_j[row] * (1 + ROUNDOFF) >= cost_j and _serve(jobs, slot, bits):
                    energy_j[row] -= cost_j
                if (slot + 1) % length == 0:
                    energy_j[row] = budget_j[row]
        return energy_j

    def _grants_in_flight(self, rows: Rows, first: int, end: int) -> tuple[Floats, Floats]:
        """The shares and powers that earlier plans give, (users, slots). Without a plan, all share the band."""
        share = np.full((len(rows.ids), end - first), 1 / self._sharing)
        power_w = rows.power_w[:, None].repeat(end - first, axis=1)
        for start, stop in frames(self._scenario, first, end):
            if (schedule := self._group.inbox.schedule_at(start)) is None:
                continue
            plan, columns = schedule.plan, schedule.columns(start, stop)
            places = places_in(schedule.ids, rows.ids)
            for slot in range(max(start, first), min(start + columns.stop - columns.start, end)):
                column = columns.start + slot - start
                share[:, slot - first] = places.pick(plan.share[:, column]) * plan.bandwidth_boost
                if plan.power_w is not None:
                    power_w[:, slot - first] = places.pick(plan.power_w[:, column])
        return share, power_w

    def _aim(
        self, jobs: deque[Job], release: Release, whole_bits: Floats, equal_bits: Floats, paid: float
    ) -> Aim | None:
        """For the first k uploads, with the k that needs the highest rate. Later plans see to later arrivals.

        It aims no earlier than the whole band could finish them. With no deadline to keep, it asks for no more than
        an equal share carries in the `paid` slots.
        """
        start = release.start
        live = [job for job in jobs if job.first < start + release.gap and not _is_lost(job, max(start, job.first))]
        if not live:
            return None
        first, bits, pressing = max(live[0].first, start), 0.0, []
        for job in live:
            bits += job.bits
            if max(first, job.first) < job.due < math.inf:
                pressing.append((bits / (job.due - first), bits, int(job.due), job.due - job.first))
        if not pressing:
            fair_bits = np.sort(equal_bits[first - start :])[::-1][: int(min(paid, equal_bits.size))].sum()
            return Aim(min(bits, fair_bits.item()), first, release.end)

        _, bits, due, allowed = max(pressing)
        in_reach = first + 1 + int(np.searchsorted(whole_bits[first - start :].cumsum(), bits))
        aimed = min(max(due - int(self._margin * math.sqrt(allowed)), in_reach), due)
        end = min(aimed, release.end)
        return Aim(bits * (end - first) / (aimed - first), first, end)

    def _for_picking(
        self, rows: Rows, release: Release, gains: Floats, energy_j: Floats, slots: Floats
    ) -> tuple[Floats, Floats]:
        if self._fading is None or self._fading[0] != release.origin:
            channels, lag = [each.channel for each in self.members], release.start - release.now + release.gap // 2
            self._fading = release.origin, fading_of(channels, release.now, lag)
        fading, slot_j = self._fading[1].of(rows.seats), rows.power_w * self._radio.slot_s
        picking, gains, energy_j = plan_for_picking(fading, gains, energy_j, slot_j, slots)
        self.picking = tuple(compress(rows.ids, picking.tolist()))
        return gains, energy_j


def _is_lost(job: Job, slot: int) -> bool:
    return job.due <= slot and not job.service.sends_late


def _serve(jobs: deque[Job], slot: int, bits: float) -> bool:
    """Take a slot's bits from the front of the queue. Returns whether there was anything to send."""
    sent = False
    while jobs and jobs[0].first <= slot and bits > 0:
        if not _is_lost(job := jobs.popleft(), slot):
            sent, bits = True, bits - job.bits
            if bits < -job.bits * ROUNDOFF:
                jobs.appendleft(job._replace(bits=-bits))
    return sent

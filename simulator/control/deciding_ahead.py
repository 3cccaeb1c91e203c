"""A slot scheduler that decides `policy.decision_lead_slots` ahead, and so can miss its deadline."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.plan import Traffic
from policies.protocols import Queued, Slot
from policies.validation import Granted
from simulator.clock import Clock
from simulator.control.plan_log import Attempt, PlanLog, PlanRow, fill_row
from simulator.control.releases import Release
from simulator.latency.model import LatencyModel
from simulator.station.cell import Cell
from simulator.station.followed import PlanRecord
from simulator.station.frame import Frame
from simulator.station.schedule import places_in
from simulator.station.senders import Grants
from simulator.station.slot_scheduler import Scheduled, SlotScheduler, Waiting

SEEN_BYTES, SHARE_BYTES = 32, 8
"""For each user: its gain, bits, energy and power go to the scheduler, and its share comes back, with any power."""


class Decision(NamedTuple):
    """What the users with these `ids` are `granted`, for one slot of the run, and `ready` in another."""

    slot: int
    ready: int
    ids: tuple[int, ...]
    granted: Granted
    row: PlanRow | None = None


NO_DECISION = Decision(0, 0, (), Granted(np.zeros(0)))


class State(NamedTuple):
    """Those who were `waiting` in a slot of the run, and their `queues` by id, due at slots of the run."""

    slot: int
    ids: tuple[int, ...]
    waiting: Waiting
    queues: dict[int, list[Queued]]


@dataclass
class Decider:
    """One group's processor, and its decisions on the way. Each has a row in the `log`, as a plan does.

    It works on one decision at a time, and skips those that are released meanwhile. On the network they overlap.
    `states` holds what the coming decisions will see.
    """

    scheduler: SlotScheduler
    lead_slots: int
    group: int
    clock: Clock
    latency: LatencyModel
    log: PlanLog

    def __post_init__(self) -> None:
        self._busy_until, self._in_force = -math.inf, NO_DECISION
        self._on_the_way: list[Decision] = []
        self.states = deque[State]()

    def decide(self, slot: int, seen: Slot) -> None:
        """Make the decision for the run's `slot`. The first of a run is free, as the first plan is."""
        ids, now = tuple(seen.ids.tolist()), slot - self.lead_slots
        if not self.scheduler.decisions:
            self._on_the_way.append(Decision(slot, slot, ids, self.scheduler.grant(seen)))
            return
        release = Release(slot, now, slot - seen.index, slot, slot + 1, gap=1)
        row = self.log.open_row(release, slot // seen.period_slots, self.group, self.clock, due=True)
        if self._busy_until > now:
            return
        granted = self.scheduler.grant(seen)
        answer_bytes = SHARE_BYTES * (1 if granted.power_w is None else 2)
        traffic = Traffic(asked=[len(ids)], bytes=(SEEN_BYTES + answer_bytes) * len(ids))
        cost = self.log.costs[slot, self.group] = self.latency.meter(slot, self.group).cost(
            self.scheduler.seconds[-1], traffic
        )
        self._busy_until = now + self.clock.slots(cost.latency_s if cost.compute_s is None else cost.compute_s)
        ready = now + self.clock.slots(cost.latency_s)
        fill_row(row, Attempt(traffic=traffic, cost=cost), on_time=ready <= slot)
        row["users"] = len(ids)
        self._on_the_way.append(Decision(slot, ready, ids, granted, row))

    def in_force(self, slot: int) -> Decision:
        """The newest decision that has arrived by the run's `slot`. Failing a new one, the last one stays."""
        if arrived := [each for each in self._on_the_way if each.ready <= slot]:
            newest = self._in_force = arrived[-1]
            self._on_the_way = [each for each in self._on_the_way if each.slot > newest.slot]
            if newest.row is not None:
                newest.row["adopted_s"] = self.clock.seconds(slot)
        return self._in_force


class ScheduledAhead(Scheduled):
    """In each slot the scheduler sees the users as they were a lead ago. The share of one who has finished is lost.

    Before a period's start it knows the batteries to come, and under the paper's traffic also the uploads, as the
    twins of a planner do. A decision rests on nothing later than its release, so it can be worked out when its
    slot comes.
    """

    def __init__(self, decider: Decider, cell: Cell, record: PlanRecord) -> None:
        super().__init__(decider.scheduler, cell, record)
        self._decider = decider
        self._queues: dict[int, list[Queued]] = {}

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        senders, decider = self.cell.senders, self._decider
        if (seen := self.view()[1]) is None:
            return senders.grants(slot, np.zeros((1, senders.ids.size)))
        decider.decide(senders.origin + slot, seen)
        decision = decider.in_force(senders.origin + slot)
        self.record.note_decision(slot, made_for=decision.slot, made_at=decision.slot - decider.lead_slots)
        places, (share, power_w) = places_in(senders.id_list, decision.ids), decision.granted
        here = places.listed
        granted = Granted(share[here], None if power_w is None else power_w[here])
        return self._carry_out(slot, places.rows[here], granted, is_old=True)

    def _waiting(self) -> Waiting:
        senders, states, waiting = self.cell.senders, self._decider.states, super()._waiting()
        now, ids = senders.origin + self.cell.now, tuple(senders.ids[waiting.rows].tolist())
        states.append(State(now, ids, waiting, {user: self.cell.queues.shown(user, 0) for user in ids}))
        then = now - self._decider.lead_slots
        then = then if senders.has_queues else max(then, senders.origin)
        while states[0].slot < then:
            states.popleft()

        state, places = states[0], places_in(senders.id_list, states[0].ids)
        here = places.listed & (state.slot == then)  # otherwise no queue had an upload then
        waiting = Waiting._make(values[here] for values in state.waiting)._replace(rows=places.rows[here])
        if then < senders.origin:
            budget_j = self.cell.batteries.budget_j[waiting.rows]
            waiting = waiting._replace(energy_j=budget_j, sent_bits=np.zeros(budget_j.size))
        self._queues = state.queues
        return waiting

    def _queue(self, row: int, now: int) -> list[Queued]:
        return [Queued(bits, due - now) for bits, due in self._queues[self.cell.senders.id_list[row]]]

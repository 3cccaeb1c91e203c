"""A slot scheduler that decides `policy.decision_lead_slots` ahead, and so can miss its deadline."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.baselines.weighted_rate import carried_nats
from policies.plan import Traffic
from policies.protocols import Queued, Slot
from policies.validation import Granted
from simulator.clock import Clock
from simulator.control.plan_log import Attempt, PlanLog, PlanRow, fill_row
from simulator.control.releases import Release
from simulator.latency.model import LatencyModel
from simulator.station.cell import Cell
from simulator.station.execution import equal_parts
from simulator.station.followed import PlanRecord
from simulator.station.frame import Frame
from simulator.station.schedule import places_in
from simulator.station.senders import Grants
from simulator.station.slot_scheduler import Scheduled, SlotScheduler, Waiting
from simulator.station.uploads import Upload

SEEN_BYTES, SHARE_BYTES = 32, 8
"""For each user: its gain, bits, energy and power go to the scheduler, and its share comes back, with any power."""

DEEP_FADE = 0.1
"""Rayleigh fading is above this part of its mean nine times in ten."""

Unsent = list[tuple[Upload, float]]
"""A user's queue: each upload with the bits that are left to send."""


class Decision(NamedTuple):
    """What the users with these `ids` are `granted`, for one slot of the run, and `ready` in another.

    `expected` has the id of each user who is to send, and the bits and the energy that its grant should take.
    """

    slot: int
    ready: int
    ids: tuple[int, ...]
    granted: Granted
    expected: list[tuple[int, float, float]]
    row: PlanRow


class UserState(NamedTuple):
    queue: Unsent
    spent_j: float
    sent_bits: float
    backoff: float


@dataclass
class Decider:
    """One group's processor, and its decisions on the way. Each has a row in the `log`, as a plan does.

    It works on one decision at a time, and skips those that are released meanwhile. On the network they overlap.
    `states` holds what the coming decisions will see: a slot of the run, and by id the users who had uploads then.
    """

    scheduler: SlotScheduler
    lead_slots: int
    group: int
    clock: Clock
    latency: LatencyModel
    log: PlanLog

    def __post_init__(self) -> None:
        self._busy_until, self._has_arrived = -math.inf, False
        self._in_force: Decision | None = None
        self._on_the_way: list[Decision] = []
        self._carried_out = deque[tuple[int, Decision]]()
        self.states = deque[tuple[int, dict[int, UserState]]]()

    @property
    def awaits_first(self) -> bool:
        """Whether a decision has been due, and none has arrived."""
        return bool(self._on_the_way) and not self._has_arrived

    def decide(self, slot: int, seen: Slot, slopes: Floats) -> None:
        """Make the decision for the run's `slot`. The `slopes` say how much each user's report tells of it."""
        ids, now = tuple(seen.ids.tolist()), slot - self.lead_slots
        release = Release(slot, now, slot - seen.index, slot, slot + 1, gap=1)
        row = self.log.open_row(release, slot // seen.period_slots, self.group, self.clock, due=True)
        if self._busy_until > now:
            return
        expect = _expecting(seen, slopes)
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
        bits, energy_j = expect(granted)
        expected = [each for each in zip(ids, bits.tolist(), energy_j.tolist(), strict=True) if each[2]]
        self._on_the_way.append(Decision(slot, ready, ids, granted, expected, row))

    def in_force(self, slot: int, is_due: bool) -> Decision | None:
        """The newest decision that has arrived by the run's `slot`. If one `is_due` and missing, the last stays."""
        if arrived := [each for each in self._on_the_way if each.ready <= slot]:
            newest = self._in_force = arrived[-1]
            self._on_the_way = [each for each in self._on_the_way if each.slot > newest.slot]
            self._has_arrived, newest.row["adopted_s"] = True, self.clock.seconds(slot)
        elif not is_due:
            self._in_force = None
        if self._in_force is not None:
            self._carried_out.append((slot, self._in_force))
        return self._in_force

    def in_flight(self, then: int, origin: int, oldest: int) -> tuple[dict[int, float], dict[int, float]]:
        """By id, the bits of the grants that the state of the slot `then` does not show, and their energy.

        Only energy from the slot `origin` on counts, and a late decision only if it was for `oldest` or later.
        """
        while self._carried_out and self._carried_out[0][0] < then:
            self._carried_out.popleft()
        late = [(origin, each) for each in self._on_the_way if each.slot >= oldest]
        bits, energy_j = defaultdict[int, float](float), defaultdict[int, float](float)
        for slot, decision in (*self._carried_out, *late):
            for user, granted_bits, granted_j in decision.expected:
                bits[user] += granted_bits
                energy_j[user] += granted_j * (slot >= origin)
        return bits, energy_j


def _expecting(seen: Slot, slopes: Floats) -> Callable[[Granted], tuple[Floats, Floats]]:
    """What gives the bits and the energy of each user's grant. It copies the slot, which a policy may write to.

    The less a report tells, the deeper a fade it allows for. Bits that were counted on in vain would wait another
    lead, while a grant too many costs its user nothing.
    """
    radio, gains = seen.radio, seen.outlook().gains * (DEEP_FADE + (1 - DEEP_FADE) * slopes)
    fixed_w, usual_w, most_nats = seen.power_w.copy(), seen.usual_power_w.copy(), seen.most_nats.copy()

    def expect(granted: Granted) -> tuple[Floats, Floats]:
        most_w, spent_w = (fixed_w, usual_w) if granted.power_w is None else (granted.power_w, granted.power_w)
        nats = carried_nats(granted.share, radio.snr(most_w * gains), most_nats)
        return nats / radio.nats(1.0), (granted.share > 0) * spent_w * radio.slot_s

    return expect


class ScheduledAhead(Scheduled):
    """In each slot the scheduler sees the users as they were a lead ago, less what it has granted since.

    Before a period's start it knows the batteries to come, and under the paper's traffic also the uploads, as the
    twins of a planner do. A decision rests on nothing later than its release, so it can be worked out when its
    slot comes. Until the first one arrives, the band is shared equally.
    """

    def __init__(self, decider: Decider, cell: Cell, record: PlanRecord) -> None:
        super().__init__(decider.scheduler, cell, record)
        self._decider = decider
        self._queues: dict[int, Unsent] = {}

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        senders, decider, (rows, seen) = self.cell.senders, self._decider, self.view()
        if seen is not None:
            decider.decide(senders.origin + slot, seen, senders.report_slopes[rows])
        decision = decider.in_force(senders.origin + slot, seen is not None) if senders.is_uplink[slot] else None
        if decider.awaits_first:
            self.record.fallback[slot] = True
            return equal_parts(self.cell, slot, slot + 1)
        if decision is None:
            return senders.grants(slot, np.zeros((1, senders.ids.size)))
        self.record.note_decision(slot, made_for=decision.slot, made_at=decision.slot - decider.lead_slots)
        places, (share, power_w) = places_in(senders.id_list, decision.ids), decision.granted
        here = places.listed
        granted = Granted(share[here], None if power_w is None else power_w[here])
        return self._carry_out(slot, places.rows[here], granted, is_old=True)

    def _waiting(self) -> Waiting:
        senders, batteries, states = self.cell.senders, self.cell.batteries, self._decider.states
        origin, now = senders.origin, senders.origin + self.cell.now
        states.append((now, self._state()))
        then = now - self._decider.lead_slots
        then, oldest = (then, now - senders.slots) if senders.has_queues else (max(then, origin), origin)
        while states[0][0] < then:
            states.popleft()
        users = states[0][1] if states[0][0] == then and senders.is_uplink[self.cell.now] else {}
        granted_bits, granted_j = self._decider.in_flight(then, origin, oldest)

        self._queues, table = {}, []
        for row, user in enumerate(senders.id_list):
            if (state := users.get(user)) is None:
                continue
            spent_j = state.spent_j * (then >= origin) + granted_j[user]
            queue = _left_in(state.queue, granted_bits[user], now)
            if queue and spent_j + self._least_j[row] <= batteries.allowed_j[row]:
                self._queues[row], (first, bits) = queue, queue[0]
                backlog_bits, sent_bits = sum([each for _, each in queue]), state.sent_bits * (then >= origin)
                table.append((
                    first.bits, bits, batteries.budget_j[row] - spent_j, backlog_bits, sent_bits,
                    first.first_slot, first.due_slot, first.service.weight, state.backoff,
                ))  # fmt: skip
        columns = np.array(table, np.float64).reshape(len(table), len(Waiting._fields) - 1).T.copy()
        return Waiting(np.array(list(self._queues), np.int64), *columns)

    def _state(self) -> dict[int, UserState]:
        senders, queues = self.cell.senders, self.cell.queues
        backoff = self._goodput.backoff if self._goodput else self._no_backoff
        spent_j, is_present = self.cell.batteries.spent_j, senders.present[self.cell.now]
        return {
            user: UserState(queue, spent_j.item(row), queues.sent_bits.item(row), backoff.item(row))
            for row, user in enumerate(senders.id_list)
            if is_present[row] and (queue := queues.unsent(user))
        }

    def _queue(self, row: int, now: int) -> list[Queued]:
        return [Queued(bits, upload.due_slot - now) for upload, bits in self._queues[row]]


def _left_in(queue: Unsent, granted_bits: float, slot: int) -> Unsent:
    """What will be left to send in the run's `slot`, once so many bits have gone."""
    left = []
    for upload, bits in queue:
        is_dropped = upload.due_slot <= slot and not upload.service.sends_late
        if bits - granted_bits > upload.bits * ROUNDOFF and upload.release_slot <= slot and not is_dropped:
            left.append((upload, bits - granted_bits))
        granted_bits = max(granted_bits - bits, 0.0)
    return left

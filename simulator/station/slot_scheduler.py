"""Runs a slot-by-slot scheduler at the base station: timed, validated, and with equal shares if it fails."""

from array import array
from collections import Counter
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from policies.arrays import Floats, Ints
from policies.baselines.equal import Equal
from policies.errors import cause_of
from policies.problem import grant_limit_w
from policies.protocols import Queued, Slot, SlotPolicy
from policies.validation import Granted, slot_grant
from simulator.clock import Undisturbed
from simulator.station.cell import Cell
from simulator.station.followed import PlanRecord
from simulator.station.frame import Frame
from simulator.station.senders import Grants


class SlotScheduler:
    """One group's scheduler. `seconds` holds the time of each decision."""

    def __init__(self, policy: SlotPolicy, rng: np.random.Generator, strict: bool = False) -> None:
        self.rng = rng
        self.seconds = array("d")
        self.failures: Counter[str] = Counter()
        self._policy, self._strict = policy, strict

    def grant(self, slot: Slot) -> Granted:
        most_w = slot.max_power_w.copy()  # the policy may write to the slot's arrays
        with Undisturbed():
            started = perf_counter()
            try:
                granted = slot_grant(self._policy.share(slot), most_w)
            except (Exception, SystemExit) as error:  # as for a planner, whatever goes wrong is a result
                self.failures[cause_of(error, self._policy.share, self._strict)] += 1
                granted = Granted(Equal().share(slot))
            self.seconds.append(perf_counter() - started)
        return granted


class Waiting(NamedTuple):
    """The `rows` of those who can send in a slot, and their state. `first_slot` and `due_slot` are the run's."""

    rows: Ints
    demand_bits: Floats
    remaining_bits: Floats
    energy_j: Floats
    backlog_bits: Floats
    sent_bits: Floats
    first_slot: Floats
    due_slot: Floats
    weights: Floats
    backoff: Floats


class Scheduled:
    """The execution of a policy that makes no plans, and decides in each slot at once.

    It sees those who can pay for a slot at their fixed power, or at a lower one that it last gave them.
    """

    def __init__(self, scheduler: SlotScheduler, cell: Cell, record: PlanRecord) -> None:
        self.scheduler, self.cell, self.record = scheduler, cell, record
        self._viewed: tuple[int, Ints, Slot | None] | None = None
        self._least_j = cell.senders.fixed_power_w * cell.radio.slot_s
        self._most_w = grant_limit_w(cell.senders.fixed_power_w, cell.senders.max_power_w)
        self._sets_power, self._radio = False, cell.radio
        if goodput := cell.link.goodput(0):
            self._radio = replace(cell.radio, most_nats=goodput.most_nats, uplink_part=cell.uplink_part)
        self._no_backoff = np.ones(self._most_w.size)
        self._most_nats = np.full(self._most_w.size, self._radio.most_nats)

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        (rows, seen), senders = self.view(), self.cell.senders
        if seen is None:
            return senders.grants(slot, np.zeros((end - slot, senders.ids.size)))
        return self._carry_out(slot, rows, self.scheduler.grant(seen))

    def _carry_out(self, slot: int, rows: Ints, granted: Granted, is_old: bool = False) -> Grants:
        """The grants of the users in these rows. One that cannot use or pay for its grant stays silent."""
        cell, senders = self.cell, self.cell.senders
        hertz, power_w = np.zeros(senders.ids.size), senders.fixed_power_w
        hertz[rows] = cell.radio.bandwidth_hz * granted.share
        if granted.power_w is not None:
            power_w, self._sets_power = power_w.copy(), True
            power_w[rows] = granted.power_w
            lower_j = np.minimum(power_w, senders.fixed_power_w) * cell.radio.slot_s
            self._least_j = np.where(hertz > 0, lower_j, self._least_j)
        if self._sets_power or is_old:
            hertz *= cell.can_send(power_w * cell.radio.slot_s)
        return Grants(hertz[None], power_w[None])

    def view(self) -> tuple[Ints, Slot | None]:
        """The rows of those whom the scheduler sees for the next slot to be carried, and what it sees if any."""
        if self._viewed is None or self._viewed[0] != self.cell.now:
            self._goodput = self.cell.link.goodput(self.cell.now)
            waiting = self._waiting()
            is_asked = waiting.rows.size and self.cell.senders.is_uplink[self.cell.now]
            self._viewed = self.cell.now, waiting.rows, self._seen(waiting) if is_asked else None
        return self._viewed[1:]

    def _waiting(self) -> Waiting:
        (rows,), queues = self.cell.can_send(self._least_j).nonzero(), self.cell.queues
        waiting = Waiting(
            rows=rows,
            demand_bits=queues.first["bits"][rows],
            remaining_bits=queues.first_remaining_bits[rows],
            energy_j=self.cell.batteries.left_j[rows],
            backlog_bits=queues.backlog_bits[rows],
            sent_bits=queues.sent_bits[rows],
            first_slot=queues.first_slot[rows],
            due_slot=queues.due_slot[rows],
            weights=queues.weights[rows],
            backoff=self._goodput.backoff[rows] if self._goodput else self._no_backoff[: rows.size],
        )
        if self.cell.link.has_memory:  # a scheduler sees the first upload that is not all on its way
            remaining_bits = waiting.remaining_bits
            remaining_bits -= queues.held_bits[rows]
            for place in (remaining_bits < 1).nonzero()[0].tolist():
                remaining_bits[place] = waiting.backlog_bits[place]
                for upload, bits in queues.unsent(self.cell.senders.id_list[rows[place]], most=1):
                    remaining_bits[place], waiting.demand_bits[place] = bits, upload.bits
                    waiting.first_slot[place], waiting.due_slot[place] = upload.first_slot, upload.due_slot
                    waiting.weights[place] = upload.service.weight
        return waiting

    def _queue(self, row: int, now: int) -> list[Queued]:
        unsent = self.cell.queues.unsent(self.cell.senders.id_list[row])
        return [Queued(bits, upload.due_slot - now) for upload, bits in unsent if upload.is_released]

    def _seen(self, waiting: Waiting) -> Slot:
        now, senders, rows = self.cell.now, self.cell.senders, waiting.rows
        run_slot, gains, power_w = senders.origin + now, senders.reports[now][rows], senders.fixed_power_w[rows]
        most_nats, used_w = self._most_nats[rows], power_w
        if self._goodput:
            gains *= waiting.backoff
        if self._goodput and self._goodput.controls_power:
            goodput = self._goodput.of(rows)
            most_nats, used_w = goodput.peak_nats(gains, self._radio), goodput.power_w(power_w, 1 / rows.size)
        return Slot(
            index=now,
            period_slots=senders.slots,
            radio=self._radio,
            ids=senders.ids[rows],
            gains=gains,
            demand_bits=waiting.demand_bits,
            remaining_bits=waiting.remaining_bits,
            energy_j=waiting.energy_j,
            power_w=power_w,
            rng=self.scheduler.rng,
            outlook=lambda: senders.outlook(now, rows, waiting.backoff if self._goodput else None),
            max_power_w=self._most_w[rows],
            deadline_slots=waiting.due_slot - float(run_slot),
            waiting_slots=float(run_slot) - waiting.first_slot,
            weights=waiting.weights,
            backlog_bits=waiting.backlog_bits,
            sent_bits=waiting.sent_bits,
            most_nats=most_nats,
            usual_power_w=used_w,
            has_queues=senders.has_queues,
            time_s=run_slot * self._radio.slot_s,
            _shown=lambda place: self._queue(rows.item(place), run_slot),
        )

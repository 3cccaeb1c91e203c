"""Runs a slot-by-slot scheduler at the base station: timed, validated, and with equal shares if it fails."""

from array import array
from collections import Counter
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from policies.arrays import Floats, Ints
from policies.baselines.equal import Equal
from policies.errors import cause_of
from policies.protocols import Slot, SlotPolicy
from policies.validation import slot_shares
from simulator.clock import Undisturbed
from simulator.station.cell import Cell
from simulator.station.frame import Frame
from simulator.station.link import Grants


class SlotScheduler:
    """One group's scheduler. `seconds` holds the time of each decision but the first, which may compile."""

    def __init__(self, policy: SlotPolicy, rng: np.random.Generator, strict: bool = False) -> None:
        self.rng = rng
        self.seconds = array("d")
        self.failures: Counter[str] = Counter()
        self.decisions = 0
        self._policy, self._strict = policy, strict

    def share(self, slot: Slot) -> Floats:
        with Undisturbed():
            started = perf_counter()
            try:
                share = slot_shares(self._policy.share(slot), slot.ids.size)
            except (Exception, SystemExit) as error:  # as for a planner, whatever goes wrong is a result
                self.failures[cause_of(error, self._policy.share, self._strict)] += 1
                share = Equal().share(slot)
            if self.decisions:
                self.seconds.append(perf_counter() - started)
        self.decisions += 1
        return share


@dataclass
class Scheduled:
    """The execution of a policy that makes no plans."""

    scheduler: SlotScheduler
    cell: Cell
    _viewed: tuple[int, Ints, Slot | None] | None = None

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        (rows, seen), senders = self.view(), self.cell.senders
        if seen is None:
            return senders.grants(slot, np.zeros((end - slot, senders.ids.size)))
        hertz = np.zeros(senders.ids.size)
        hertz[rows] = self.cell.radio.bandwidth_hz * self.scheduler.share(seen)
        return senders.grants(slot, hertz[None])

    def view(self) -> tuple[Ints, Slot | None]:
        """The rows of those who can send in the next slot to be carried, and what the scheduler sees if any can."""
        if self._viewed is None or self._viewed[0] != self.cell.now:
            (rows,) = self.cell.can_send().nonzero()
            self._viewed = self.cell.now, rows, self._seen(rows) if rows.size else None
        return self._viewed[1:]

    def _seen(self, rows: Ints) -> Slot:
        cell, senders = self.cell, self.cell.senders
        return Slot(
            index=cell.now,
            period_slots=senders.slots,
            radio=cell.radio,
            ids=senders.ids[rows],
            gains=senders.gains[cell.now][rows],
            demand_bits=cell.queues.first["bits"][rows],
            remaining_bits=cell.queues.first_remaining_bits[rows],
            energy_j=cell.batteries.left_j[rows],
            power_w=senders.power_w[cell.now][rows],
            rng=self.scheduler.rng,
        )

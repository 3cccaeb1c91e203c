"""Runs a slot-by-slot scheduler at the base station: timed, validated, and with equal shares if it fails."""

from array import array
from collections import Counter
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from policies.arrays import Bools, Floats
from policies.baselines.equal import Equal
from policies.errors import cause_of
from policies.protocols import Slot, SlotPolicy
from policies.validation import slot_shares
from simulator.clock import undisturbed
from simulator.station.accounts import Accounts
from simulator.station.frame import Frame

NOBODY = np.zeros(0, dtype=np.bool_)


class SlotScheduler:
    """One group's scheduler. `seconds` holds the time of each decision but the first, which may compile."""

    def __init__(self, policy: SlotPolicy, rng: np.random.Generator, strict: bool = False) -> None:
        self.rng = rng
        self.seconds = array("d")
        self.failures: Counter[str] = Counter()
        self.decisions = 0
        self._policy, self._strict = policy, strict

    def share(self, slot: Slot) -> Floats:
        with undisturbed():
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
    accounts: Accounts
    _latest: tuple[int, Bools, Slot | None] = (-1, NOBODY, None)

    def band(self, slot: int, frame: Frame | None) -> Floats:
        able, seen = self.view(slot)
        hertz = np.zeros(able.size)
        if seen is not None:
            hertz[able] = self.accounts.radio.bandwidth_hz * self.scheduler.share(seen)
        return hertz

    def view(self, slot: int) -> tuple[Bools, Slot | None]:
        """Who can send in the next slot to be carried, and what the scheduler sees if anyone can."""
        if self._latest[0] != slot:
            able = self.accounts.can_send(slot)
            self._latest = slot, able, self._seen(slot, able) if np.count_nonzero(able) else None
        return self._latest[1:]

    def _seen(self, slot: int, able: Bools) -> Slot:
        accounts = self.accounts
        return Slot(
            index=slot,
            period_slots=accounts.slots,
            radio=accounts.radio,
            ids=accounts.ids[able],
            gains=accounts.gains[slot][able],
            demand_bits=accounts.demand_bits[able],
            remaining_bits=accounts.remaining_bits[able],
            energy_j=(accounts.budget_j - accounts.spent_j)[able],
            power_w=accounts.power_w[able],
            rng=self.scheduler.rng,
        )

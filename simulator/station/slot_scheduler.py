"""Runs a slot-by-slot scheduler at the base station: timed, validated, and with equal shares if it fails."""

from array import array
from collections import Counter
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from policies.arrays import Floats
from policies.baselines.equal import Equal
from policies.errors import cause_of
from policies.protocols import Slot, SlotPolicy
from policies.shares import slot_shares
from simulator.clock import undisturbed
from simulator.station.accounts import Accounts
from simulator.station.frame import Frame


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

    def band(self, slot: int, frame: Frame | None) -> Floats:
        accounts, able = self.accounts, self.accounts.can_send(slot)
        hertz = np.zeros(able.size)
        if able.any():
            seen = Slot(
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
            hertz[able] = accounts.radio.bandwidth_hz * self.scheduler.share(seen)
        return hertz

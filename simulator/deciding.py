"""Runs a slot-by-slot scheduler at the base station: timed, validated, and with equal shares if it fails."""

from array import array
from collections import Counter
from time import perf_counter

import numpy as np

from policies.arrays import Floats
from policies.baselines import Equal
from policies.protocols import Slot, SlotPolicy
from policies.shares import slot_shares
from simulator.failures import cause_of
from simulator.latency import undisturbed


class Decider:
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

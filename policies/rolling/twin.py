"""The twin half of rolling, with a row for each twin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from policies.arrays import Bools, Floats, Ints, Record
from policies.federation.band_kernels import Buyers, buyers_of, paid_slots
from policies.federation.reach import within_reach
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.problem import Problem, Users
from policies.rolling.coordinator import Purchase
from policies.solvers.price.band_response import WARM_START, bid_for_band
from policies.solvers.price.messages import BandPrices
from policies.solvers.price.soft_choice import sample_slots

RESERVE = 2.0
"""A twin with n slots' energy keeps this times sqrt(n) back, since the error of n forecasts grows like that."""


@dataclass
class Memory:
    """What one twin keeps from step to step: its random numbers, and where its last bid's searches ended."""

    rng: np.random.Generator
    warm: Record = field(default_factory=lambda: np.zeros(1, WARM_START)[0])


class RollingTwins:
    """A block of twins, which lasts while the same users have something to send."""

    def __init__(self, memories: Sequence[Memory], max_boost: float) -> None:
        self.handlers: Handlers = {BandPrices: self._bid, Purchase: self._settle}
        self._memories, self._max_boost = memories, max_boost
        self._warm, self._no_bias = np.empty(len(memories), WARM_START), np.zeros((len(memories), 0))
        for row, memory in enumerate(memories):
            self._warm[row] = memory.warm
            memory.warm = self._warm[row]  # a view, which the block's bids keep up to date

    def brief(self, problem: Problem, users: Users) -> int:
        """Take in what the twins know at this step. Returns how many are served."""
        self._buyers = buyers_of(users, problem.radio)
        keep_reserves(self._buyers, self._max_boost)
        served: int = self._buyers.served.tolist().count(True)
        return served

    def _bid(self, message: BandPrices) -> Floats:
        self._presence, answers = bid_for_band(self._buyers, self._warm, self._no_bias, message, energy_part=1.0)
        return answers

    def _settle(self, message: Purchase) -> Floats:
        """A twin that cannot pay for every slot draws whole ones, and takes those at their full width."""
        answers = self._bid(BandPrices(message.prices, message.fraction, message.band, message.temperature))
        slots, allowance = message.prices.size, self._buyers.energy_slots
        drawing = self._buyers.served & (allowance < slots)
        if rows := drawing.nonzero()[0].tolist():
            phases = np.zeros(drawing.size)
            for row in rows:
                phases[row] = self._memories[row].rng.random()
            _take_whole(answers, self._presence, allowance.astype(np.int64), drawing, phases)
        return answers[:, :slots]


@kernel
def _take_whole(widths: Floats, presence: Floats, allowance: Ints, drawing: Bools, phases: Floats) -> None:
    taken = sample_slots(presence, allowance, phases)
    for row in range(drawing.size):
        for t in range(presence.shape[1] if drawing[row] else 0):
            widths[row, t] = widths[row, t] / presence[row, t] if taken[row, t] and widths[row, t] > 0 else 0.0


def keep_reserves(buyers: Buyers, max_boost: float) -> None:
    """Cut the buyers' energy to the slots to plan on, and decide who is served.

    A twin's reserve shrinks until the rest would do with no boost.
    """
    _keep_reserves(buyers.snr, buyers.need, buyers.energy_slots, buyers.served, max_boost)


@kernel
def _keep_reserves(snrs: Floats, needs: Floats, energy_slots: Floats, served: Bools, max_boost: float) -> None:
    horizon = snrs.shape[1]
    for row in range(needs.size):
        snr, need, paid = snrs[row], needs[row], paid_slots(energy_slots[row], 1.0, horizon)
        reserve = min(int(RESERVE * math.sqrt(paid)), max(paid - 1, 0)) if paid < horizon else 0
        while reserve and within_reach(snr, need, 1.0, paid - reserve) < need:
            reserve //= 2
        energy_slots[row] = paid - reserve
        served[row] = within_reach(snr, need, max_boost, paid - reserve) >= need

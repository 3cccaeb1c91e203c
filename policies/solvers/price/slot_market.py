"""The coordinator half of the price solver for PCS."""

import math

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.federation.connection import TwinConnection
from policies.jit import kernel
from policies.rounding.relaxation import Probe
from policies.solvers.price.messages import EXCESS, SLOT_BOUND, SlotPrices

HOTTEST, COLDEST, COOLING = 0.3, 0.001, 0.4
"""Temperatures, in budgets per slot, or in the mean excess per slot where that is more."""
MOST_ROUNDS_A_STAGE = 25
OVERFILL = 0.02
"""A temperature is done when no slot with a price is further than this from one user."""
GAP = 1e-3


class SlotMarket:
    """Raises the price of each slot until at most one user wants it, while the choices sharpen."""

    def __init__(self, link: TwinConnection) -> None:
        self.too_short = 0
        self._link = link
        self._last: tuple[int, float] | None = None

    def probe(self, slots: int) -> Probe:
        if self._anneal(slots, deciding=True) > ROUNDOFF:
            self.too_short = max(self.too_short, slots)
        return Probe(slots > self.too_short)

    def relax(self, slots: int) -> float:
        if self._last is not None and self._last[0] == slots:  # the twins still hold that probe's x
            return self._last[1]
        return self._anneal(slots, deciding=False)

    def _anneal(self, slots: int, deciding: bool) -> float:
        """The best lower bound on the excess. A probe ends as soon as that is above 0."""
        self._last = None
        prices, bound = np.zeros(slots), 0.0
        sums = self._link.total(SlotPrices(prices, HOTTEST))
        scale = max(1.0, float(sums[EXCESS] / sums[:slots].sum()))
        temperature, rounds = HOTTEST * scale, 0
        while True:
            moved, error, paid = _step(prices, sums, temperature)
            bound = max(bound, float(sums[SLOT_BOUND]) - paid)
            if deciding and bound > ROUNDOFF:
                return bound
            rounds += 1
            level = error < OVERFILL
            if level or rounds >= MOST_ROUNDS_A_STAGE:
                if temperature <= COLDEST * scale or (level and sums[EXCESS] <= bound * (1 + GAP) + GAP):
                    self._last = slots, bound
                    return bound
                temperature, rounds = temperature * COOLING, 0
            prices = moved
            sums = self._link.total(SlotPrices(prices, temperature))


@kernel
def _step(prices: Floats, sums: Floats, temperature: float) -> tuple[Floats, float, float]:
    """The next prices, max(0, p + 1.5 temperature ln load); the largest ln load acted on; and sum(p)."""
    moved, error, paid = np.empty(prices.size), 0.0, 0.0
    for t in range(prices.size):
        moved[t] = max(prices[t] + 1.5 * temperature * math.log(max(sums[t], 1e-3)), 0.0)
        error = max(error, abs(moved[t] - prices[t]) / (1.5 * temperature))
        paid += prices[t]
    return moved, error, paid

"""The coordinator half of the price solver for PCS."""

import numpy as np

from policies.federation.link import Link
from policies.search import Probe
from policies.solvers.price.messages import EXCESS, SLOT_BOUND, SlotPrices

HOTTEST, COLDEST, COOLING = 0.3, 0.002, 0.4
STEP = 1.5
MOST_ROUNDS_A_STAGE = 25
OVERFILL = 0.02
NO_EXCESS = 1e-3


class SlotMarket:
    """Raises the price of each slot until at most one user wants it, while the choices sharpen."""

    def __init__(self, link: Link, horizon: int) -> None:
        self.too_short = 0
        self._link = link

    def probe(self, slots: int) -> Probe:
        bound, excess = self._anneal(slots, deciding=True)
        if bound > 1e-9:
            self.too_short = max(self.too_short, slots)
        return Probe(bound <= 1e-9)

    def relax(self, slots: int) -> float:
        return self._anneal(slots, deciding=False)[0]

    def _anneal(self, slots: int, deciding: bool) -> tuple[float, float]:
        prices = np.zeros(slots)
        temperature, bound = HOTTEST, 0.0
        rounds = 0
        while True:
            sums = self._link.total(SlotPrices(prices, temperature))
            rounds += 1
            bound = max(bound, float(sums[SLOT_BOUND] - prices.sum()))
            excess = float(sums[EXCESS])
            if deciding and bound > 1e-9:
                return bound, excess
            step = np.maximum(STEP * np.log(np.maximum(sums[:slots], 1e-3)), -prices / temperature)
            prices = np.maximum(prices + temperature * step, 0)
            if np.abs(step).max() < STEP * OVERFILL or rounds >= MOST_ROUNDS_A_STAGE:
                if temperature <= COLDEST or (excess < NO_EXCESS and rounds < MOST_ROUNDS_A_STAGE):
                    return bound, excess
                temperature, rounds = temperature * COOLING, 0

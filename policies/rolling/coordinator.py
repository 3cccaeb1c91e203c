"""The coordinator half of rolling. It reads sums only."""

import math
from dataclasses import dataclass

import numpy as np

from policies.arrays import NOTHING, Floats
from policies.errors import OutOfTimeError
from policies.federation.connection import TwinConnection
from policies.problem import Problem
from policies.solvers.price.levelling import plain_step
from policies.solvers.price.messages import BandPrices
from policies.solvers.price.reading import MarketReading

TEMPERATURE = 0.1
MOST_ROUNDS = 8
STEEPEST = 10.0
CLOSE = 0.25
"""A round is the last if it moves T, the fraction and the next slot's price by less than this, relatively."""


@dataclass
class Purchase:
    """Buy at these prices, choose whole slots, and send the widths, (slots,), to the base station.

    The fields are those of `BandPrices`.
    """

    prices: Floats
    fraction: float
    band: float
    temperature: float


class RollingCoordinator:
    """Follows the moving optimum: a step corrects the last prices and finishing time, mostly in one round."""

    def __init__(self, max_boost: float) -> None:
        self._max_boost = max_boost
        self._prices = NOTHING
        self._end = self._finish = self._opening = 0
        self._fraction = 1.0

    def step(self, link: TwinConnection, problem: Problem) -> tuple[Purchase, float]:
        """The final terms and the boost."""
        horizon, opening = problem.horizon, problem.start + problem.horizon != self._end
        if opening or horizon > self._prices.size:
            self._prices, self._end, self._fraction = np.ones(horizon), problem.start + horizon, 1.0
            self._finish = problem.start + (self._opening or horizon)
        prices, band, boost = self._prices[-horizon:], self._max_boost, 1.0
        slots, fraction = min(max(self._finish - problem.start, 1), horizon), self._fraction
        link.keep_time(problem.watch, reserve=1)
        for _ in range(MOST_ROUNDS):
            message = BandPrices(prices[:slots].copy(), fraction, band, TEMPERATURE)
            try:
                reading = MarketReading(message, link.total(message))
            except OutOfTimeError:
                break
            if not reading.level > 0:  # nobody is within reach of its demand
                break
            moved = plain_step(message.prices, reading.sums, reading.level, prices)
            wanted, fraction, boost = _outlook(reading, horizon)
            change = max(moved, (abs(wanted - slots) - 1) / slots, abs(math.log(fraction / message.fraction)))
            slots = wanted
            if change < CLOSE:
                break
        self._finish, self._fraction = problem.start + slots, fraction
        if opening:
            self._opening = slots
        return Purchase(prices[:slots].copy(), fraction, band, TEMPERATURE), boost


def _outlook(reading: MarketReading, horizon: int) -> tuple[int, float, float]:
    """The T, the fraction and the boost that one round points to.

    More slots act much like less demand, and the level goes as the demand to the power growth / level. A plan
    that ended with the period would end too late half the time, so the boost aims sqrt(horizon) slots earlier.
    """
    message, power = reading.message, min(reading.growth / reading.level, STEEPEST)
    needed = message.prices.size * reading.level ** (1 / power) * math.exp(reading.overshoot) / message.fraction
    fraction = min(max(horizon / needed * message.band ** (1 / power), 0.1 * message.fraction, 1e-9), 1.0)
    boost = min(max(needed / max(horizon - math.isqrt(horizon), 1), 1.0), message.band) ** power
    return min(max(math.ceil(needed), 1), horizon), fraction, min(max(boost, 1.0), message.band)

"""The coordinator half of the price solver for FPS."""

import math

import numpy as np

from policies.arrays import Floats
from policies.federation.connection import TwinConnection
from policies.rounding.relaxation import Allocation, BandSolver, Goal, Probe, Relaxation
from policies.solvers.price.levelling import Leveller, overwrite
from policies.solvers.price.messages import BandPrices, Consider, DrawBias, Move, Offer
from policies.solvers.price.reading import MarketReading

TEMPERATURES = (0.15, 0.05, 0.015)
GAP, CLOSE_CALL_GAP = 1e-4, 1e-6
"""The relative gap that ends a solve, and the one for when it decides whether a boost is needed."""
SOFT_GAP = 0.3
"""A temperature is done when the peak load is within this times the temperature of the mean."""
MOST_ROUNDS, MOST_SOFT_ROUNDS, MOST_SCOUTS = 80, 15, 6
PATIENCE = 8
"""Rounds without a better allocation that end a solve, once it is within 1% of its bound."""
WORTHWHILE = 2e-3
"""A try is dropped when its bound leaves no room to beat the best one by this much."""
TRIAL_ROUNDS = 8
"""It is also dropped if it has not beaten it in this many rounds."""
BIAS_SPREAD, BIAS_STEP, DECIDED = 0.5, 3.0, 0.1
"""Sharpening: the spread of the slots' random biases and their step per round, in logits, and when it ends."""
CROWD, CROWDED_ROUNDS = 6, 3
"""With this many users a slot, levelling makes up for a rough choice, and sharpening takes only these rounds."""


class BandMarket(BandSolver):
    """Moves prices until the load is level. Every round gives a usable allocation and a bound."""

    def __init__(self, link: TwinConnection, horizon: int) -> None:
        self.too_short = 0
        self._link = link
        self._prices = np.ones(horizon)
        """The next solve's start. A shorter solve's prices are kept on the scale of the later slots'."""
        self._enough: dict[int, MarketReading] = {}
        self._last: MarketReading | None = None
        self._levelled: MarketReading | None = None
        self._least_peak = math.inf
        self._stage = self._guessed = 0
        self._probed: dict[int, float] = {}

    @property
    def prices(self) -> Floats:
        """Those of the latest solve, (horizon,)."""
        return self._prices.copy()

    def scout(self, lowest: int, horizon: int, expected: int) -> int:
        """One round mostly proves a T too short, where proving it enough takes several.

        So each round aims just below the best guess, until all that is below it has been ruled out.
        """
        slots = max(expected - 1, lowest) if expected < horizon else horizon
        for _ in range(MOST_SCOUTS):
            reading = self._ask(BandPrices(self._prices[:slots].copy(), 1.0, 1.0, TEMPERATURES[self._stage]))
            guess = self._conclude(reading, Leveller(reading.message.prices))
            lowest = max(lowest, self.too_short + 1)
            guess = min(max(guess, lowest), horizon, *self._enough)
            if guess <= lowest:
                break
            slots = guess - 1
        return guess

    def probe(self, slots: int) -> Probe:
        if slots in self._enough:
            return Probe(True, slots - 1)
        leveller = Leveller(self._prices[:slots].copy())
        rounds = 0
        while True:
            reading = self._ask(BandPrices(leveller.prices, 1.0, 1.0, TEMPERATURES[self._stage]))
            rounds += 1
            if reading.peak <= 1 or reading.least_band > 1:
                break
            if self._settled(reading, rounds, CLOSE_CALL_GAP):
                if not self._cool(reading, leveller):
                    break
                rounds = 0
            leveller.step(reading.sums, reading.level, reading.merit)
        return Probe(reading.least_band <= 1, self._conclude(reading, leveller))

    def _conclude(self, reading: MarketReading, leveller: Leveller) -> int:
        """Note what a probe's last round proves, keep the next prices, and guess the least T."""
        slots = reading.message.prices.size
        if reading.least_band > 1:
            self.too_short = max(self.too_short, slots)
        elif reading.peak <= 1:
            self._enough[slots] = reading
        leveller.step(reading.sums, reading.level, reading.merit)
        overwrite(self._prices, leveller.prices)
        self._guessed = self._guess(reading)
        return self._guessed

    def _guess(self, reading: MarketReading) -> int:
        """The T at which the bound on the load would be 1. After the first probe, by a secant in logarithms."""
        load = max(reading.least_band, reading.level / 2)
        slots, power = reading.message.prices.size, reading.growth / load  # as if demand were less
        if self._probed:
            before, then = next(reversed(self._probed.items()))
            secant = math.log(load / then) / math.log(before / slots) if before != slots else power
            power = min(max(secant, power / 2), 2 * power)
        self._probed[slots] = load
        return math.ceil(slots * math.pow(load, 1 / power))

    def relax(self, goal: Goal) -> Relaxation:
        self._levelled, self._least_peak = None, math.inf
        if goal.fraction == 1 and (fits := self._enough.get(goal.slots)):  # no plan can take less than the band
            reading = fits if fits is self._last else self._ask(fits.message)
            most_fraction, least_band = 1.0, reading.least_band
        else:
            if goal.fraction < 1 or goal.slots not in self._probed:
                self._stage = 0  # otherwise it goes on where the probes ended
            reading, most_fraction, least_band = self._solve(goal, relaxed=True, rival=None)
        overwrite(self._prices, reading.message.prices)
        least_band = min(least_band, goal.band) if most_fraction == goal.fraction else goal.band
        return Relaxation(reading.allocation(), not reading.soft, most_fraction, least_band)

    def sharpen(self, goal: Goal) -> bool:
        """Twins bias their choice ever more towards the slots they favour, while the prices keep the load level.

        Once a choice has been levelled, the next one differs from it by about one twin's move.
        """
        if (last := self._levelled) is not None:
            band = self._least_peak if self._least_peak < math.inf else last.peak
            (move_priority,) = self._link.total(Consider(last.message.prices, last.sums, band))
            if move_priority:
                self._link.tell(Move(move_priority / 4))
                return True
        leveller = Leveller(self._prices[: goal.slots].copy())
        self._link.tell(DrawBias(goal.slots, BIAS_SPREAD))
        for rounds in range(MOST_SOFT_ROUNDS):
            reading = self._ask(BandPrices(leveller.prices, goal.fraction, goal.band, TEMPERATURES[-1], BIAS_STEP))
            if reading.undecided < DECIDED:
                return rounds > 0
            if reading.crowd >= CROWD and rounds + 1 >= CROWDED_ROUNDS:
                break
            leveller.forget()
            leveller.step(reading.sums, reading.level, reading.merit)
        return True

    def reoptimize(self, goal: Goal, rival: Allocation | None) -> Allocation:
        best = self._solve(goal, False, rival)[0]
        self._levelled = self._last
        if best.fraction and best.allocation().beats(rival):
            self._least_peak = best.peak
        return best.allocation()

    def likely_slots(self, lowest: int, horizon: int, expected: int) -> int:
        return min(max(self._guessed or expected, lowest, self.too_short + 1), horizon, *self._enough)

    def offer(self, goal: Goal, kept: Allocation | None) -> tuple[Allocation, int, bool]:
        prices = self._prices[: goal.slots].copy()
        if (last := self._last) is not None and last.message.prices.size == goal.slots:
            prices = last.message.prices
        sums = self._link.total(
            Offer(prices, goal.fraction, goal.band, TEMPERATURES[0], kept.fraction if kept else 0.0)
        )
        load = sums[2:]
        peak = float(load.max())
        fraction = goal.fraction * (goal.band / peak if peak > goal.band else 1.0)
        return Allocation(fraction, min(peak, goal.band), load), round(sums[1]), not sums[0]

    def _solve(self, goal: Goal, relaxed: bool, rival: Allocation | None) -> tuple[MarketReading, float, float]:
        """Level the load while the fraction falls along its upper bound. Returns the bounds as well."""
        leveller = Leveller(self._prices[: goal.slots].copy())
        fraction, least_band, rounds, stalled = goal.fraction, 0.0, 0, 0
        best: MarketReading | None = None
        while True:
            temperature = TEMPERATURES[self._stage] if relaxed else 0.0
            reading = self._ask(BandPrices(leveller.prices, fraction, goal.band, temperature))
            rounds, stalled = rounds + 1, stalled + 1
            gain = math.inf if best is None or reading.soft or best.soft else reading.gain_over(best)
            if best is None or gain > 0:
                best, stalled = reading, 0 if gain > GAP else stalled
            if fraction == goal.fraction:
                least_band = max(least_band, reading.least_band)
            fall = 1 - reading.most_fraction / fraction
            fraction *= min(max(1 - fall, 1e-12), 1.0)
            if rival is not None and not _may_beat(rival, goal, fraction, least_band):
                break
            if rival is not None and rounds >= TRIAL_ROUNDS and not best.allocation().beats(rival):
                break
            if best.fraction == 1 and best.peak <= 1 and not best.soft:
                break  # all is carried with no boost
            if fraction < goal.fraction and not best.soft and best.fraction * (1 + GAP) >= fraction:
                break  # it carries the bound, however uneven the load
            if stalled >= PATIENCE and best.peak <= 1.01 * reading.level:
                break  # only the bound still moves
            close_call = fraction == goal.fraction and (
                reading.level <= 1 < best.peak or reading.level <= goal.band < best.peak
            )
            if fall > 0.02 and rounds < MOST_ROUNDS:
                leveller.forget()
            elif self._settled(reading, rounds, CLOSE_CALL_GAP if close_call else GAP, fall):
                if not self._cool(reading, leveller):
                    break
                rounds = 0
            leveller.step(reading.sums, reading.level, reading.merit)
        if best is not reading and best.allocation().beats(rival):  # twins hold their latest answer only
            best = self._ask(best.message)
        return best, fraction, least_band

    @staticmethod
    def _settled(reading: MarketReading, rounds: int, gap: float, fall: float = 0.0) -> bool:
        if reading.soft:
            return max(reading.gap, fall) <= SOFT_GAP * reading.message.temperature or rounds >= MOST_SOFT_ROUNDS
        return max(reading.gap, fall) <= gap or rounds >= MOST_ROUNDS

    def _cool(self, reading: MarketReading, leveller: Leveller) -> bool:
        """Go on to the next temperature, if the twins have a choice to sharpen and there is one."""
        if not reading.soft or self._stage + 1 == len(TEMPERATURES):
            return False
        self._stage += 1
        leveller.forget()
        return True

    def _ask(self, message: BandPrices) -> MarketReading:
        self._last = MarketReading(message, self._link.total(message))
        return self._last


def _may_beat(rival: Allocation, goal: Goal, most_fraction: float, least_band: float) -> bool:
    """Whether the bounds leave room for a gain that is worth more rounds."""
    if rival.fraction < goal.fraction:
        return most_fraction == goal.fraction or most_fraction > rival.fraction * (1 + WORTHWHILE)
    return most_fraction == goal.fraction and least_band < rival.band * (1 - WORTHWHILE)

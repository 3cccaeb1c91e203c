"""The twin halves of the price solver. Each sees one user."""

import math

import numpy as np

from policies.arrays import NOTHING, Floats
from policies.federation.band_twin import BandTwin, is_within_reach
from policies.federation.slot_twin import SlotTwin
from policies.federation.twins import Handlers
from policies.solvers.price.kernels import (
    Buyer,
    Terms,
    Workspace,
    bid_for_band,
    bid_for_slots,
    sample_slots,
    slot_values,
)
from policies.solvers.price.messages import BAND_SCALARS, BandPrices, Consider, DrawBias, Move, Offer, SlotPrices

TABU_TURNS = 2
"""A slot that a twin has taken or left stays so for this many turns, so that the walk does not step back."""
BLUR = 0.05
"""Moves whose savings differ by this part of a twin's cost are chosen e to 1."""


class BandBidder:
    def __init__(self, twin: BandTwin) -> None:
        self._twin = twin
        self._space = Workspace.for_slots(twin.snr.size)
        self._answer = self._barred_until = NOTHING
        self._turn, self._move_priority, self._move = 0, 0.0, [0, 0]

    def handlers(self) -> Handlers:
        return {
            BandPrices: self._bid,
            DrawBias: self._draw_bias,
            Consider: self._consider,
            Move: self._make_move,
            Offer: self._offer,
        }

    def _draw_bias(self, message: DrawBias) -> None:
        self._space.slot_bias[: message.slots] = self._twin.rng.normal(0, message.spread, message.slots)
        self._barred_until = np.zeros(message.slots)

    def _bid(self, message: BandPrices) -> Floats:
        twin, prices = self._twin, message.prices
        slots = prices.size
        presence = np.zeros(slots)
        answer = self._answer = np.zeros(2 * slots + BAND_SCALARS)
        twin.width = answer[:slots]
        if message.temperature:
            snr, allowance = twin.snr, twin.allowance(message.fraction) or 1
            twin.presence, twin.relaxed_width = presence, twin.width
        else:
            snr, allowance = twin.chosen_snr, slots
        if twin.served:
            terms = Terms(prices, message.band, message.temperature, message.bias_step)
            bid_for_band(Buyer(snr, message.fraction * twin.need, allowance), terms, self._space, presence, answer)
        return answer

    def _offer(self, message: Offer) -> Floats:
        twin, prices, slots = self._twin, message.prices, message.prices.size
        allowance = twin.allowance(message.fraction)
        twin.served &= allowance > 0
        twin.chosen_snr = twin.snr[:slots].copy()
        if twin.served and allowance < slots:
            self._bid(BandPrices(prices, message.fraction, message.band, message.temperature))
            taken = np.ones(slots)
            sample_slots(twin.presence * (1 + 1e-6), taken, allowance, twin.rng.random(), taken)
            twin.chosen_snr *= taken
        if twin.served:
            twin.served = is_within_reach(twin.chosen_snr, slots, message.band, message.fraction * twin.need)
        self._bid(BandPrices(prices, message.fraction, message.band, 0.0))
        return np.concatenate([[twin.served and twin.overdraws(message.kept_fraction), twin.served], twin.width])

    def _consider(self, message: Consider) -> Floats:
        twin, slots, mu = self._twin, message.prices.size, math.exp(self._space.warm[0])
        self._turn, self._move_priority = self._turn + 1, 0.0
        held, free = twin.chosen_snr > 0, self._barred_until < self._turn
        if twin.served and (held & free).any() and (free & ~held).any():
            others, slope = np.maximum(message.sums - self._answer, 1e-9)[: 2 * slots].reshape(2, slots)
            stiffness = np.where(others > 1e-6, others / slope, 1.0)
            values = slot_values(twin.snr, message.prices, others, stiffness, message.band, mu)
            self._move = [
                int(np.where(held & free, values, np.inf).argmin()),
                int(np.where(free & ~held, values, -np.inf).argmax()),
            ]
            saving = (values[self._move[1]] - values[self._move[0]]) / (mu * (message.prices @ twin.width) + 1e-300)
            # Over an exponential variate, the highest priority falls to each twin in proportion to its weight.
            weight = math.exp(min(max(saving / BLUR, -10.0), 6.0))
            self._move_priority = min(weight / (twin.rng.exponential() + 1e-300), 1e6) ** 2
        return np.array([self._move_priority])

    def _make_move(self, message: Move) -> None:
        twin = self._twin
        twin.presence = np.sign(twin.chosen_snr)
        if self._move_priority >= message.move_priority:
            twin.presence[self._move], self._barred_until[self._move] = (0, 1), self._turn + TABU_TURNS


class SlotBidder:
    def __init__(self, twin: SlotTwin) -> None:
        self._twin = twin
        self._warm = np.array([1.0, 0.0])

    def handlers(self) -> Handlers:
        return {SlotPrices: self._bid}

    def _bid(self, message: SlotPrices) -> Floats:
        twin = self._twin
        answer = np.zeros(message.prices.size + 2)
        if twin.served:
            bid_for_slots(twin.cost, message.prices, twin.needed, message.temperature, self._warm, answer)
        twin.presence = answer[:-2]
        return answer

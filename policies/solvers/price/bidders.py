"""The twin halves of the price solver. Each sees one user."""

import math

import numpy as np

from policies.arrays import Floats
from policies.federation.band_twin import MARGIN, REACH, BandTwin, carried_alone
from policies.federation.link import Handlers
from policies.federation.slot_twin import SlotTwin
from policies.solvers.price.kernels import bid_for_band, bid_for_slots
from policies.solvers.price.messages import OVERSHOOT, SHORT, BandPrices, SlotPrices


class BandBidder:
    def __init__(self, twin: BandTwin) -> None:
        self._twin = twin
        self._warm = np.zeros(2)
        self._open = np.ones(twin.snr.size)
        self._limit = 0.0
        self._limit_key: tuple[int, int, float] | None = None
        self._limit_chosen: Floats | None = None

    def handlers(self) -> Handlers:
        return {BandPrices: self._bid}

    def _bid(self, message: BandPrices) -> Floats:
        twin, slots = self._twin, message.prices.size
        if not twin.served:
            twin.set_relaxed(np.zeros(slots), np.zeros(slots))
            return np.zeros(2 * slots + 5)
        relaxed = message.temperature > 0
        usable = self._open if relaxed else twin.chosen
        allowance = (twin.allowance(message.fraction) or 1) if relaxed else slots
        key = (slots, allowance, message.band)
        if key != self._limit_key or usable is not self._limit_chosen:
            self._limit = carried_alone(twin.snr[:slots] * usable[:slots], allowance, message.band) * REACH
            self._limit_key, self._limit_chosen = key, usable
        need = message.fraction * twin.need
        target = min(need, self._limit) * (1 + MARGIN)
        presence, width = np.empty(slots), np.empty(slots)
        answer = np.empty(2 * slots + 5)
        bid_for_band(
            twin.snr, usable, message.prices, need, target, allowance, message.temperature,
            self._warm, presence, width, answer,
        )  # fmt: skip
        if need > self._limit:
            answer[SHORT], answer[OVERSHOOT] = 1, math.log(need / self._limit)
        if relaxed:
            twin.set_relaxed(presence, width)
        else:
            twin.width = width
        return answer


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

"""The twin halves of the price solver. Each sees one user."""

import math

import numpy as np

from policies.arrays import Floats
from policies.federation.band_twin import MARGIN, REACH, BandTwin, carried_alone
from policies.federation.link import Handlers
from policies.federation.slot_twin import SlotTwin
from policies.solvers.price.kernels import bid_for_band, bid_for_slots
from policies.solvers.price.messages import BAND_SCALARS, OVERSHOOT, SHORT, BandPrices, Lean, SlotPrices


class BandBidder:
    def __init__(self, twin: BandTwin) -> None:
        self._twin = twin
        self._warm = np.zeros(2)
        self._leaning = np.zeros(0)
        self._limit = 0.0
        self._limit_key = (0, 0, 0.0)
        self._limit_snr = twin.snr

    def handlers(self) -> Handlers:
        return {BandPrices: self._bid, Lean: self._lean}

    def _lean(self, message: Lean) -> None:
        self._leaning = message.leaning.copy()

    def _bid(self, message: BandPrices) -> Floats:
        twin, slots = self._twin, message.prices.size
        presence, answer = np.zeros(slots), np.zeros(2 * slots + BAND_SCALARS)
        if twin.served:
            snr, allowance = twin.chosen_snr, slots
            if message.temperature:
                snr, allowance = twin.snr, twin.allowance(message.fraction) or 1
            key = (slots, allowance, message.band)
            if key != self._limit_key or snr is not self._limit_snr:
                self._limit = carried_alone(snr[:slots], allowance, message.band) * REACH
                self._limit_key, self._limit_snr = key, snr
            need = target = message.fraction * twin.need
            if need > self._limit:
                target, answer[SHORT], answer[OVERSHOOT] = self._limit, 1, math.log(need / self._limit)
            bid_for_band(
                snr, message.prices, need, target * (1 + MARGIN), allowance, message.temperature,
                message.conviction, self._leaning, self._warm, presence, answer,
            )  # fmt: skip
        twin.width = answer[:slots]
        if message.temperature:
            twin.presence, twin.relaxed_width = presence, twin.width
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

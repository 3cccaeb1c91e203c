"""The twin halves of the price solver. Each sees one user."""

import numpy as np

from policies.arrays import Floats
from policies.federation.band_twin import BandTwin
from policies.federation.slot_twin import SlotTwin
from policies.federation.twins import Handlers
from policies.solvers.price.kernels import bid_for_band, bid_for_slots
from policies.solvers.price.messages import BAND_SCALARS, BandPrices, Lean, SlotPrices


class BandBidder:
    def __init__(self, twin: BandTwin) -> None:
        self._twin = twin
        self._warm = np.zeros(2)
        self._leaning = np.zeros(0)

    def handlers(self) -> Handlers:
        return {BandPrices: self._bid, Lean: self._lean}

    def _lean(self, message: Lean) -> None:
        self._leaning = self._twin.rng.normal(0, message.spread, message.slots)

    def _bid(self, message: BandPrices) -> Floats:
        twin, slots = self._twin, message.prices.size
        presence, answer = np.zeros(slots), np.zeros(2 * slots + BAND_SCALARS)
        twin.width = answer[:slots]
        if message.temperature:
            snr, allowance = twin.snr, twin.allowance(message.fraction) or 1
            twin.presence, twin.relaxed_width = presence, twin.width
        else:
            snr, allowance = twin.chosen_snr, slots
        if twin.served:
            bid_for_band(
                snr, message.prices, message.fraction * twin.need, message.band, allowance, message.temperature,
                message.conviction, self._leaning, self._warm, presence, answer,
            )  # fmt: skip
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

"""What twins would have answered in a plan that was heard, by the price solver's equations, which are public."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.audit.knowledge import Knowledge
from experiments.audit.runs import HeardPlan
from policies.arrays import ROUNDOFF, Floats, Records
from policies.federation.band_kernels import Buyers
from policies.rolling.twin import keep_reserves
from policies.solvers.price import band_response, slot_response
from policies.solvers.price import messages as price

MOST_ROUNDS = 5
"""Of one plan. Later prices differ little."""
TOLERANCE = 1e-9
"""Far below the twins' own, so that differences between answers give their derivatives."""
DRAWN_WEIGHT = 0.03
"""Twins who are short of energy draw the slots of an offer at random, which no equation follows closely."""


class Round(NamedTuple):
    """The `places` of an answer that vary smoothly with the user, and `weights` that scale their `total`."""

    message: Any
    places: list[int]
    total: Floats
    weights: Floats


class Responses:
    """The `rounds` of a plan whose answers follow from the users' data, and how many twins were `served` in them.

    With `reserves`, twins keep energy back as under `rolling`.
    """

    def __init__(self, plan: HeardPlan, known: Knowledge, reserves: bool) -> None:
        self.rounds: list[Round] = []
        self.served = 0
        self._known, self._due, self._reserves = known, plan.problem.due, reserves
        self._warm: dict[tuple[int, int], Records] = {}
        for message, total in plan.rounds:
            if isinstance(message, price.BandPrices) and message.temperature and not message.bias_step:
                slots = message.prices.size
                by_slot = range(slots), range(slots, 2 * slots)
                self._add(message, total, [*by_slot, [price.BOUND], [price.WEIGHT], [price.UNDECIDED]])
                self.served = max(self.served, round(total[price.SOFT]), math.ceil(total[price.SEATS] - 1e-6))
            elif isinstance(message, price.Offer):
                asked = price.BandPrices(message.prices, message.fraction, message.band, message.temperature)
                is_drawn = self._energy_part(asked) * known.energy_slots * (1 + ROUNDOFF) < asked.prices.size
                self._add(asked, total[2:], [range(asked.prices.size)], DRAWN_WEIGHT if is_drawn else 1.0)
                self.served = max(self.served, round(total[1]))
            elif isinstance(message, price.SlotPrices):
                self._add(message, total, [range(message.prices.size), [price.SLOT_BOUND], [price.EXCESS]])
                self.served = plan.twins

    @property
    def totals(self) -> Floats:
        return np.concatenate([each.total * each.weights for each in self.rounds])

    def __call__(self, gains: Floats, demand_bits: Floats) -> Floats:
        """Each twin's part of the `totals`. gains: (twins, horizon)."""
        answers = self._slot_answers if self._known.problem.kind == "p3" else self._band_answers
        pairs = zip(answers(gains, demand_bits), self.rounds, strict=True)
        return np.hstack([answer[:, each.places] * each.weights for answer, each in pairs])

    def _add(self, message: object, total: Floats, parts: Sequence[Sequence[int]], weight: float = 1.0) -> None:
        """Each of the `parts` that is not all zeros counts the same."""
        if len(self.rounds) < MOST_ROUNDS and (kept := [list(each) for each in parts if total[list(each)].any()]):
            weights = np.concatenate([np.full(len(each), weight / np.linalg.norm(total[each])) for each in kept])
            places = [place for each in kept for place in each]
            self.rounds.append(Round(message, places, total[places], weights))

    def _energy_part(self, message: price.BandPrices) -> float:
        return 1.0 if self._reserves else max(message.fraction, self._due)

    def _band_answers(self, gains: Floats, demand_bits: Floats) -> Iterator[Floats]:
        known, twins = self._known, len(gains)
        buyers = Buyers(
            snr=gains * known.snr_per_gain,
            need=known.problem.radio.nats(demand_bits),
            energy_slots=np.full(twins, known.energy_slots * (1 + ROUNDOFF)),
            served=np.ones(twins, np.bool_),
        )
        if self._reserves:
            keep_reserves(buyers, float(self.rounds[0].message.band))
            buyers.served[:] = True  # one who fell silent would leave a fit nothing to follow
        for number, (message, *_) in enumerate(self.rounds):
            warm = self._warm.setdefault((number, twins), np.zeros(twins, band_response.WARM_START))
            part, no_bias = float(self._energy_part(message)), np.zeros((twins, 0))
            yield band_response.bid_for_band(buyers, warm, no_bias, message, part, TOLERANCE)[1]

    def _slot_answers(self, gains: Floats, demand_bits: Floats) -> Iterator[Floats]:
        """A demand that half fills its last slot gets a twin's own answer. Between those, answers run straight."""
        twins, cost = len(gains), self._known.cost_times_gain / gains
        needed = np.clip(demand_bits / self._known.slot_bits + 0.5, 1, gains.shape[1])
        fewer, part = needed.astype(np.int64), (needed % 1)[:, None]
        for number, (message, *_) in enumerate(self.rounds):
            warm = self._warm.setdefault((number, twins), np.zeros(twins, slot_response.WARM_START))
            low, high = (
                slot_response.bid_for_slots(cost, slots, warm, message.prices, message.temperature)
                for slots in (fewer, fewer + 1)
            )
            yield low + part * (high - low)

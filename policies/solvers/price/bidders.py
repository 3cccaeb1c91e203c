"""The twin halves of the price solver, with a row for each twin."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints, Records
from policies.federation.band_kernels import Buyers
from policies.federation.band_twin import BandTwins
from policies.federation.messages import OVERDRAWN
from policies.federation.reach import are_within_reach
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.solvers.price import band_response, slot_response
from policies.solvers.price.messages import SLOT_SCALARS, BandPrices, Consider, DrawBias, Move, Offer, SlotPrices
from policies.solvers.price.soft_choice import sample_slots

TABU_TURNS = 2
"""A slot that a twin has taken or left stays so for this many turns, so that the walk does not step back."""
BLUR = 0.05
"""Moves whose savings differ by this part of a twin's cost are chosen e to 1."""
GRID = 16


class BandBidders:
    def __init__(self, twins: BandTwins) -> None:
        self._twins = twins
        self._warm, self._slot_bias = np.zeros(twins.count, band_response.WARM_START), np.zeros(twins.snr.shape)
        self._answers = self._barred_until = twins.presence
        self._turn = 0
        self._moves: dict[int, tuple[float, int, int]] = {}
        """By row: a move's priority, and the slots to leave and to take."""

    def handlers(self) -> Handlers:
        return {
            BandPrices: self._bid,
            DrawBias: self._draw_bias,
            Consider: self._consider,
            Move: self._make_move,
            Offer: self._offer,
        }

    def _draw_bias(self, message: DrawBias) -> None:
        bias = self._slot_bias[:, : message.slots]
        for row, own in enumerate(bias):
            self._twins.rng[row].standard_normal(out=own)
        bias *= message.spread
        self._barred_until = np.zeros((self._twins.count, message.slots))

    def _bid(self, message: BandPrices) -> Floats:
        twins, choosing = self._twins, message.temperature > 0
        snr, energy_part = (
            (twins.snr, twins.energy_part(message.fraction)) if choosing else (twins.chosen_snr, math.inf)
        )
        buyers = Buyers(snr, twins.need, twins.energy_slots, twins.served)
        presence, self._answers = band_response.bid_for_band(
            buyers, self._warm, self._slot_bias, message, energy_part
        )
        twins.width = self._answers[:, : message.prices.size]
        if choosing:
            twins.presence, twins.relaxed_width = presence, twins.width
        return self._answers

    def _offer(self, message: Offer) -> Floats:
        twins, prices, slots = self._twins, message.prices, message.prices.size
        allowance = twins.allowance(message.fraction)
        served = twins.served & (allowance > 0)
        twins.chosen_snr = twins.snr[:, :slots].copy()
        twins.served = choosing = served & (allowance < slots)
        if choosing.any():
            self._bid(BandPrices(prices, message.fraction, message.band, message.temperature))
            phases = np.array([twins.rng[row].random() if each else 0.0 for row, each in enumerate(choosing)])
            taken = sample_slots(twins.presence * (1 + 1e-6), allowance, phases)
            twins.chosen_snr *= taken | ~choosing[:, None]
        need, every_slot = message.fraction * twins.need, np.full(twins.count, slots)
        twins.served = served & are_within_reach(twins.chosen_snr, need, message.band, every_slot)
        self._bid(BandPrices(prices, message.fraction, message.band, 0.0))
        return np.column_stack([twins.affordable(message.kept_fraction)[:, OVERDRAWN], twins.served, twins.width])

    def _consider(self, message: Consider) -> Floats:
        twins = self._twins
        self._turn, self._moves, priorities = self._turn + 1, {}, np.zeros((twins.count, 1))
        moves = best_moves(
            twins.snr,
            twins.served,
            self._warm,
            chosen=twins.chosen_snr > 0,
            free=self._barred_until < self._turn,
            answers=self._answers,
            prices=message.prices,
            sums=message.sums,
            band=message.band,
        )
        for row, (leave, take, saving) in enumerate(zip(*[each.tolist() for each in moves], strict=True)):
            if leave >= 0 and take >= 0:
                # Over an exponential variate, the highest priority falls to each twin in proportion to its weight.
                weight = math.exp(min(max(saving / BLUR, -10.0), 6.0))
                priorities[row] = priority = min(weight / (twins.rng[row].exponential() + 1e-300), 1e6) ** 2
                self._moves[row] = priority, leave, take
        return priorities

    def _make_move(self, message: Move) -> None:
        twins = self._twins
        twins.presence = np.sign(twins.chosen_snr)
        for row, (priority, leave, take) in self._moves.items():
            if priority >= message.move_priority:
                twins.presence[row, leave], twins.presence[row, take] = 0, 1
                self._barred_until[row, leave] = self._barred_until[row, take] = self._turn + TABU_TURNS


class SlotBidders:
    def __init__(self, twins: SlotTwins) -> None:
        self._twins = twins
        self._warm = np.zeros(twins.count, slot_response.WARM_START)
        self._warm["nu"] = 1.0

    def handlers(self) -> Handlers:
        return {SlotPrices: self._bid}

    def _bid(self, message: SlotPrices) -> Floats:
        twins = self._twins
        needed = twins.needed * twins.served
        answers = slot_response.bid_for_slots(twins.cost, needed, self._warm, message.prices, message.temperature)
        twins.presence = answers[:, :-SLOT_SCALARS]
        return answers


class Moves(NamedTuple):
    """By twin. A slot is -1 where there is none, and `saving` is a part of the twin's cost."""

    leave: Ints
    take: Ints
    saving: Floats


@kernel
def best_moves(
    snr: Floats,
    served: Bools,
    warm: Records,
    chosen: Bools,
    free: Bools,
    answers: Floats,
    prices: Floats,
    sums: Floats,
    band: float,
) -> Moves:
    """Among the slots that each twin is `free` to change. Its last `answers` to the `prices` are in the `sums`."""
    twins, slots = chosen.shape
    moves = Moves(np.full(twins, -1), np.full(twins, -1), np.zeros(twins))
    for row in range(twins):
        if not served[row]:
            continue
        mu, cost, worst, best = np.exp(warm[row].log_mu), 0.0, math.inf, -math.inf
        for t in range(slots):
            cost += prices[t] * answers[row, t]
            if not free[row, t]:
                continue
            others = max(sums[t] - answers[row, t], 1e-9)
            others_slope = max(sums[slots + t] - answers[row, slots + t], 1e-9)
            stiffness = others / others_slope if others > 1e-6 else 1.0
            value = _slot_value(snr[row, t], prices[t], others, stiffness, band, mu)
            if chosen[row, t] and value < worst:
                moves.leave[row], worst = t, value
            if not chosen[row, t] and value > best:
                moves.take[row], best = t, value
        moves.saving[row] = (best - worst) / (mu * cost + 1e-300)
    return moves


@kernel
def _slot_value(snr: float, price: float, others: float, stiffness: float, band: float, mu: float) -> float:
    """What a slot is worth in nats to a twin that has to push the others aside.

    They hold `others` at the posted price, and give way to w once it is (others / (band - w))^stiffness times
    that. The twin pays along that curve, and tries widths on a grid.
    """
    cost = last = best = 0.0
    for step in range(1, GRID + 1):
        width = band * (step / GRID) ** 2
        cost += (width - last) * price * (others / (band - (width + last) / 2)) ** stiffness
        value, last = width * math.log1p(snr / width) - mu * cost, width
        if value <= best:
            break
        best = value
    return best

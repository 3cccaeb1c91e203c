"""The twin halves of the price solver, with a row for each twin."""

import math

import numpy as np

from policies.arrays import Floats
from policies.federation.band_twin import BandTwins, are_within_reach
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.solvers.price.kernels import Workspace, bid_for_slots, sample_slots
from policies.solvers.price.messages import BandPrices, Consider, DrawBias, Move, Offer, SlotPrices
from policies.solvers.price.moves import best_moves

TABU_TURNS = 2
"""A slot that a twin has taken or left stays so for this many turns, so that the walk does not step back."""
BLUR = 0.05
"""Moves whose savings differ by this part of a twin's cost are chosen e to 1."""


class BandBidders:
    def __init__(self, twins: BandTwins) -> None:
        self._twins = twins
        self._space = Workspace(*twins.snr.shape)
        self._answers = self._barred_until = twins.presence
        self._turn = 0
        self._moves: dict[int, tuple[float, list[int]]] = {}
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
        bias = self._space.slot_bias[:, : message.slots]
        for row, own in enumerate(bias):
            self._twins.rng[row].standard_normal(out=own)
        bias *= message.spread
        self._barred_until = np.zeros((self._twins.count, message.slots))

    def _bid(self, message: BandPrices) -> Floats:
        twins, choosing = self._twins, message.temperature > 0
        snr, energy_part = (
            (twins.snr, twins.energy_part(message.fraction)) if choosing else (twins.chosen_snr, math.inf)
        )
        terms = message.fraction, energy_part, message.band, message.temperature, message.bias_step
        presence, self._answers = self._space.bid(
            (snr, twins.need, twins.energy_slots, twins.served), message.prices, terms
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
            sample_slots(
                twins.presence * (1 + 1e-6), allowance, phases, taken := np.empty((twins.count, slots), np.bool_)
            )
            twins.chosen_snr *= taken | ~choosing[:, None]
        need, every_slot = message.fraction * twins.need, np.full(twins.count, slots)
        twins.served = served & are_within_reach(twins.chosen_snr, need, message.band, every_slot)
        self._bid(BandPrices(prices, message.fraction, message.band, 0.0))
        return np.column_stack([twins.affordable(message.kept_fraction)[:, 1], twins.served, twins.width])

    def _consider(self, message: Consider) -> Floats:
        twins = self._twins
        self._turn, self._moves, priorities = self._turn + 1, {}, np.zeros((twins.count, 1))
        moves, savings = np.empty((twins.count, 2), np.int64), np.empty(twins.count)
        own = twins.snr, twins.chosen_snr, twins.served, self._barred_until < self._turn, self._answers
        best_moves(own, self._space.warm, (message.prices, message.sums, message.band), moves, savings)
        for row, (move, saving) in enumerate(zip(moves.tolist(), savings.tolist(), strict=True)):
            if min(move) >= 0:
                # Over an exponential variate, the highest priority falls to each twin in proportion to its weight.
                weight = math.exp(min(max(saving / BLUR, -10.0), 6.0))
                priorities[row] = priority = min(weight / (twins.rng[row].exponential() + 1e-300), 1e6) ** 2
                self._moves[row] = priority, move
        return priorities

    def _make_move(self, message: Move) -> None:
        twins = self._twins
        twins.presence = np.sign(twins.chosen_snr)
        for row, (priority, move) in self._moves.items():
            if priority >= message.move_priority:
                twins.presence[row, move], self._barred_until[row, move] = (0, 1), self._turn + TABU_TURNS


class SlotBidders:
    def __init__(self, twins: SlotTwins) -> None:
        self._twins = twins
        self._space = np.array([[1.0, 0.0]] * twins.count), np.empty((2, twins.cost.shape[1]))

    def handlers(self) -> Handlers:
        return {SlotPrices: self._bid}

    def _bid(self, message: SlotPrices) -> Floats:
        twins = self._twins
        answers = np.zeros((twins.count, message.prices.size + 2))
        bid_for_slots(
            twins.cost, twins.needed * twins.served, message.prices, message.temperature, self._space, answers
        )
        twins.presence = answers[:, :-2]
        return answers

"""The twins of users who send at a fixed rate, with power control (P3)."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.federation import messages
from policies.federation.presence import coarse
from policies.federation.reach import least_sum
from policies.federation.reliability import reliable_energy_j
from policies.federation.streams import Streams
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.problem import Problem, Users

HIGHEST_COST = 1e12
"""A slot that takes more budgets than this is unusable. So is one above the user's highest power."""

DEEP_FADE = 100.0
"""A slot that takes this many times the budget and the cheapest schedule together is only ever a last resort."""


class Grade(IntEnum):
    """All that a twin tells of a swap: what it would do to the twin's energy excess."""

    WORSE = 0
    HARMLESS = 1
    BETTER = 2
    MUCH_BETTER = 3
    """At least half of what its best swap would save."""


class SlotTwins:
    """A block of twins. `cost` is each slot's energy over the budget; a solver fills `presence` (x).

    `since_left_out` counts the plans that have served a twin since one did not. Rounding sets the `chosen` slots.
    """

    def __init__(
        self,
        problem: Problem,
        users: Users,
        first_seat: int,
        nonce: Callable[[], int],
        since_left_out: Sequence[float],
    ) -> None:
        radio, budget_j, self.count = problem.radio, users.energy_j[:, None], len(users)
        self._problem, self._users, self.rng = problem, users, Streams(users, nonce)
        self.seats = first_seat + np.arange(self.count)
        self._slot_j = radio.controlled_energy_j(users.rate_bps[:, None], users.gains)
        self.cost = np.minimum(self._slot_j, HIGHEST_COST * budget_j) / budget_j
        self.cost[self._slot_j > users.max_power_w[:, None] * radio.slot_s] = HIGHEST_COST
        needed = np.ceil(users.demand_bits / (users.rate_bps * radio.slot_s) * (1 - ROUNDOFF / 2))
        self.needed: Ints = np.minimum(needed, 2**53).astype(np.int64)
        self.served = np.zeros(self.count, dtype=np.bool_)
        self.waiting = self.needed <= (self.cost < HIGHEST_COST / 2).sum(axis=1)
        self.presence: Floats = np.zeros((self.count, 0))
        self.chosen: Bools = np.zeros((self.count, 1), dtype=np.bool_)
        self._place, self._full_place = np.array(since_left_out, dtype=np.float64), -1

    def answering(self) -> int:
        """How many have a part in the sums."""
        answering: int = self.served.tolist().count(True) + self.waiting.tolist().count(True)
        return answering

    def handlers(self, presence: bool) -> Handlers:
        """Twins show their `presence` and grade swaps only on a path that needs them to."""
        handlers: dict[type, Callable[[Any], Any]] = {
            messages.Queue: self._queue,
            messages.Admit: self._admit,
            messages.Survey: self._survey,
            messages.Finish: self._finish,
        }
        if presence:
            handlers[messages.CountSlots] = lambda _: (self.needed * self.served).astype(np.float64)[:, None]
            handlers[messages.ShowPresence] = lambda _: coarse(self.presence)
            handlers |= {messages.Score: self._score, messages.Trade: self._trade, messages.Choose: self._choose}
        return handlers

    def tamed_cost(self, slots: int, deep_fade: float = DEEP_FADE) -> Floats:
        """The first costs, with those of deep fades cut to a size that general solvers can work with."""
        cost = self.cost[:, :slots]
        cheapest = np.sort(cost).sum(axis=1, where=np.arange(cost.shape[1]) < self.needed[:, None])
        tamed: Floats = np.minimum(cost, deep_fade * (1 + cheapest)[:, None])
        return tamed

    def _queue(self, message: messages.Queue) -> Floats:
        answers, last = np.zeros((self.count, message.places)), message.places - 1
        self.waiting &= self.needed <= message.free
        rows = np.flatnonzero(self.waiting)
        if self._full_place >= 0:
            for row in rows.tolist():
                self._place[row] = self.rng[row].integers(last) if self._place[row] == self._full_place else last
        self._place = np.minimum(self._place, last)
        answers[rows, self._place[rows].astype(np.int64)] = self.needed[rows]
        return answers

    def _admit(self, message: messages.Admit) -> None:
        self._full_place, admitted = message.place, self.waiting & (self._place < message.place)
        self.served, self.waiting = self.served | admitted, self.waiting & ~admitted

    def _survey(self, _: messages.Survey) -> Floats:
        return _survey(self.cost, self.needed, self.served)

    def _score(self, message: messages.Score) -> Floats:
        own, cost = message.owners == self.seats[:, None, None], self.cost[:, None, : message.owners.shape[1]]
        excess: Floats = np.maximum((own * cost).sum(axis=2) - 1, 0.0)
        return excess

    def _trade(self, message: messages.Trade) -> list[NDArray[np.uint8]]:
        costs = self.cost[:, : message.owners.size]
        return [_grades(cost, message.owners == seat) for cost, seat in zip(costs, self.seats, strict=True)]

    def _choose(self, message: messages.Choose) -> None:
        self.chosen = message.chosen

    def _finish(self, _: messages.Finish) -> Floats:
        slots, users = self.chosen.shape[1], self._users
        served = self.served & ~(self.chosen & (self.cost[:, :slots] >= HIGHEST_COST / 2)).any(axis=1)
        sending = self.chosen & served[:, None]
        energy_j = self._slot_j[:, :slots].sum(axis=1, where=sending)
        asked_j = energy_j.copy()
        for row, user in enumerate(users.given or ()):
            if served[row] and user.outlook is not None:
                asked_j[row] = max(
                    reliable_energy_j(user, self._problem, np.flatnonzero(sending[row])), energy_j[row]
                )
        boost = asked_j / users.energy_j
        return messages.packed_grants(
            share=sending.astype(np.float64, order="C"),
            energy_j=energy_j,
            energy_boost=np.where(boost > 1 + ROUNDOFF, boost, 1.0),
            served=served,
        )


@kernel
def _survey(cost: Floats, needed: Ints, served: Bools) -> Floats:
    """The answers to `Survey`, from the least T in which each twin's cheapest slots are within its budget."""
    least_slots = np.zeros(needed.size, np.int64)
    for row in range(needed.size):
        if not served[row]:
            continue
        short, enough = needed[row] - 1, cost.shape[1] + 1
        while enough - short > 1:
            middle = (short + enough) // 2
            fits = least_sum(cost[row, :middle], needed[row]) <= 1 + ROUNDOFF
            short, enough = (short, middle) if fits else (middle, enough)
        least_slots[row] = enough
    return messages.survey_answers(least_slots, cost.shape[1])


def _grades(cost: Floats, held: Bools) -> NDArray[np.uint8]:
    excess = cost[held].sum() - 1
    saving = np.where(held, -np.inf, max(excess, 0) - np.maximum(excess + cost - cost[held, None], 0))
    best = max(saving.max(initial=0.0), 1e-6)
    grades: NDArray[np.uint8] = np.digitize(saving, [0, min(1e-6, best / 2), best / 2]).astype(np.uint8)
    return grades

"""The twin of a user who sends at a fixed rate, with power control (P3)."""

import math
from bisect import bisect_left
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.federation import messages
from policies.federation.presence import coarse
from policies.federation.twins import Handlers
from policies.problem import ROUNDOFF, Problem, User
from policies.reliability import reliable_energy_j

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


class SlotTwin:
    """Holds one user's data. `cost` is each slot's energy over the budget; a solver fills `presence` (x).

    `since_left_out` counts the plans that have served it since one did not. Rounding sets the `chosen` slots.
    """

    def __init__(self, problem: Problem, user: User, seat: int, nonce: int, since_left_out: float) -> None:
        radio = problem.radio
        self._problem, self._user, self._seat, self._nonce = problem, user, seat, nonce
        self._slot_j = radio.controlled_energy_j(user.rate_bps, user.gains)
        self.cost = np.minimum(self._slot_j, HIGHEST_COST * user.energy_j) / user.energy_j
        self.cost[self._slot_j > user.max_power_w * radio.slot_s] = HIGHEST_COST
        self.needed = math.ceil(user.demand_bits / (user.rate_bps * radio.slot_s) * (1 - ROUNDOFF / 2))
        self.served, self.waiting = False, self.needed <= int(np.count_nonzero(self.cost < HIGHEST_COST / 2))
        self.presence, self.chosen = np.zeros(0), np.zeros(1, dtype=np.bool_)
        self._place, self._full_place = since_left_out, -1

    @cached_property
    def rng(self) -> np.random.Generator:
        """The twin's own random numbers."""
        return self._user.stream(self._nonce)

    @property
    def answering(self) -> bool:
        """Whether it has a part in the sums."""
        return self.served or self.waiting

    def handlers(self, presence: bool) -> Handlers:
        """The twin shows its `presence` and grades swaps only on a path that needs it to."""
        handlers: dict[type, Callable[[Any], Any]] = {
            messages.Queue: self._queue,
            messages.Admit: self._admit,
            messages.Survey: self._survey,
            messages.Finish: self._finish,
        }
        if presence:
            handlers[messages.CountSlots] = lambda _: np.array([float(self.needed * self.served)])
            handlers[messages.ShowPresence] = lambda _: coarse(self.presence)
            handlers |= {messages.Score: self._score, messages.Trade: self._trade, messages.Choose: self._choose}
        return handlers

    def tamed_cost(self, slots: int, deep_fade: float = DEEP_FADE) -> Floats:
        """The first costs, with those of deep fades cut to a size that general solvers can work with."""
        cost = self.cost[:slots]
        tamed: Floats = np.minimum(cost, deep_fade * (1 + np.sort(cost)[: self.needed].sum()))
        return tamed

    def _queue(self, message: messages.Queue) -> Floats:
        answer, last = np.zeros(message.places), message.places - 1
        self.waiting &= self.needed <= message.free
        if self.waiting:
            if self._full_place >= 0:
                self._place = int(self.rng.integers(last)) if self._place == self._full_place else last
            self._place = int(min(self._place, last))
            answer[self._place] = self.needed
        return answer

    def _admit(self, message: messages.Admit) -> None:
        self._full_place = message.place
        if self.waiting and self._place < message.place:
            self.served, self.waiting = True, False

    def _survey(self, _: messages.Survey) -> Floats:
        answer = np.zeros(self.cost.size + 1)
        if self.served:
            fits = bisect_left(range(self.cost.size + 1), True, self.needed, key=self._fits_alone)
            answer[: fits - 1] = answer[-1] = 1
        return answer

    def _fits_alone(self, slots: int) -> bool:
        return bool(np.sort(self.cost[:slots])[: self.needed].sum() <= 1 + ROUNDOFF)

    def _score(self, message: messages.Score) -> Floats:
        spent = (message.owners == self._seat) @ self.cost[: message.owners.shape[1]]
        excess: Floats = np.maximum(spent - 1, 0.0)
        return excess

    def _trade(self, message: messages.Trade) -> NDArray[np.uint8]:
        cost, held = self.cost[: message.owners.size], message.owners == self._seat
        excess = cost[held].sum() - 1
        saving = np.where(held, -np.inf, max(excess, 0) - np.maximum(excess + cost - cost[held, None], 0))
        best = max(saving.max(initial=0.0), 1e-6)
        grades: NDArray[np.uint8] = np.digitize(saving, [0, min(1e-6, best / 2), best / 2]).astype(np.uint8)
        return grades

    def _choose(self, message: messages.Choose) -> None:
        self.chosen = message.chosen

    def _finish(self, _: messages.Finish) -> messages.Grant:
        slots, user = self.chosen.size, self._user
        served = self.served and bool((self.cost[:slots][self.chosen] < HIGHEST_COST / 2).all())
        sending = self.chosen & served
        asked_j = energy_j = float(self._slot_j[:slots][sending].sum())
        if served and user.outlook is not None:
            asked_j = max(reliable_energy_j(user, self._problem, np.flatnonzero(sending)), energy_j)
        boost = asked_j / user.energy_j
        return messages.Grant(sending.astype(np.float64), energy_j, boost if boost > 1 + ROUNDOFF else 1.0, served)

"""The twin of a user who sends at a fixed rate, with power control (P3)."""

import math
from bisect import bisect_left
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.federation import messages
from policies.federation.presence import coarse
from policies.federation.twins import Handlers
from policies.problem import ROUNDOFF, Problem, User

HIGHEST_COST = 1e12
"""A slot that takes more budgets than this, such as one with no gain at all, is unusable."""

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
    """Holds one user's data. `cost` is each slot's energy over the budget; a solver fills `presence` (x)."""

    def __init__(self, problem: Problem, user: User, seat: int) -> None:
        radio = problem.radio
        self._slot_j = radio.controlled_energy_j(user.rate_bps, user.gains)
        self._budget_j = user.energy_j
        self._seat = seat
        self._chosen = np.zeros(0, dtype=np.bool_)
        self.cost = np.minimum(self._slot_j, HIGHEST_COST * user.energy_j) / user.energy_j
        self.needed = math.ceil(user.demand_bits / (user.rate_bps * radio.slot_s) * (1 - ROUNDOFF / 2))
        self.served = False
        self.presence = np.zeros(0)

    def handlers(self) -> Handlers:
        return {
            messages.CountSlots: self._count_slots,
            messages.Admit: self._admit,
            messages.Survey: self._survey,
            messages.ShowPresence: self._show_presence,
            messages.Score: self._score,
            messages.Trade: self._trade,
            messages.Choose: self._choose,
            messages.Finish: self._finish,
        }

    def tamed_cost(self, slots: int, deep_fade: float = DEEP_FADE) -> Floats:
        """The first costs, with those of deep fades cut to a size that general solvers can work with."""
        cost = self.cost[:slots]
        tamed: Floats = np.minimum(cost, deep_fade * (1 + np.sort(cost)[: self.needed].sum()))
        return tamed

    def _count_slots(self, _: messages.CountSlots) -> Floats:
        usable = np.count_nonzero(self.cost < HIGHEST_COST / 2)
        return np.array([self.needed if self.needed <= usable else 0], dtype=np.float64)

    def _admit(self, message: messages.Admit) -> None:
        self.served = message.served

    def _survey(self, _: messages.Survey) -> Floats:
        answer = np.zeros(self.cost.size + 1)
        if self.served:
            fits = bisect_left(range(self.cost.size + 1), True, self.needed, key=self._fits_alone)
            answer[: fits - 1] = answer[-1] = 1
        return answer

    def _fits_alone(self, slots: int) -> bool:
        return bool(np.sort(self.cost[:slots])[: self.needed].sum() <= 1 + ROUNDOFF)

    def _show_presence(self, _: messages.ShowPresence) -> Floats:
        return coarse(self.presence)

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
        self._chosen = message.chosen

    def _finish(self, _: messages.Finish) -> messages.Grant:
        slots = self._chosen.size
        served = self.served and bool((self.cost[:slots][self._chosen] < HIGHEST_COST / 2).all())
        sending = self._chosen & served
        energy_j = float(self._slot_j[:slots][sending].sum())
        boost = energy_j / self._budget_j
        return messages.Grant(sending.astype(np.float64), energy_j, boost if boost > 1 + ROUNDOFF else 1.0, served)

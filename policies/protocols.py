"""The two ways to schedule: plan ahead on forecasts, or share out each slot as it comes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats, Ints
from policies.problem import Problem, Radio, User


@runtime_checkable
class PlanningPolicy(Protocol):
    def plan(
        self, problem: Problem, users: Sequence[User], rng: np.random.Generator
    ) -> ArrayLike | tuple[ArrayLike, float]:
        """Each user's share of the band, (users, slots), for up to `problem.horizon` slots; or that and a boost."""


@dataclass(frozen=True)
class Slot:
    """One slot as the base station sees it. Arrays have one entry for each user who has bits and can pay.

    `index` counts from the period's start. `gains` are this slot's own, linear. `energy_j` is what is left.
    """

    index: int
    period_slots: int
    radio: Radio
    ids: Ints
    gains: Floats
    demand_bits: Floats
    remaining_bits: Floats
    energy_j: Floats
    power_w: Floats
    rng: np.random.Generator


@runtime_checkable
class SlotPolicy(Protocol):
    def share(self, slot: Slot) -> ArrayLike:
        """Each user's share of the band in this slot, (users,)."""

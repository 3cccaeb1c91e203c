"""The coordinator of `auction`. It gets one masked sum, and posts the price that would just fill the band."""

from dataclasses import dataclass

from policies.federation.connection import TwinConnection
from policies.federation.messages import Summed
from policies.federation.twins import TooFewToHideError
from policies.problem import Problem

FIRST_PRICE = 0.7
"""For each rival that a user has, over a period. A first price that is too low costs far more than a high one."""
LEAST_PRICE = 1e-5
LOAD = 1.2
"""The band that should be asked for in a busy slot. The station scales the requests to fit."""
CROWD = 3
"""Idle slots should not lower the price, so one slot counts as busy for each so many slots of an active twin."""
FALL = 0.2
"""A price rises to its aim at once, and falls by this part of the way, in dB."""


@dataclass(frozen=True)
class Spending(Summed):
    """Summed answer, (2,): what you have offered to pay since the last sum, and your slots with data."""


@dataclass(frozen=True)
class Price:
    """Of the whole band for one slot, in uploads of weight 1."""

    price: float


class AuctionCoordinator:
    """Twins value their requests at the price that was in force, so an old price does not mislead the next.

    With a `fixed` price it asks them nothing.
    """

    def __init__(self, twins: int, problem: Problem, fixed: float | None) -> None:
        self._price = fixed or FIRST_PRICE * max(twins - 1, 1) / problem.period_slots
        self._is_fixed, self._summed_at = fixed is not None, problem.start

    def step(self, link: TwinConnection, start: int) -> float:
        """For the plan that begins in the slot `start`. With too few twins to hide, the price stays."""
        try:
            spent, active_slots = (0.0, 0.0) if self._is_fixed else link.total(Spending())
        except TooFewToHideError:
            spent = 0.0
        if spent:
            slots, self._summed_at = start - self._summed_at, start
            aim = max(spent / min(slots, active_slots / CROWD) / LOAD, LEAST_PRICE)
            self._price = max(aim, self._price * (aim / self._price) ** FALL)
        link.post(Price(self._price))
        return self._price

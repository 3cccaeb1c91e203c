"""How pcs settles when its time is up: the twins take turns by their seats, so no two can claim one slot."""

import math
from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from policies.federation.connection import TwinConnection
from policies.federation.messages import Summed
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers


@dataclass(frozen=True)
class Size(Summed):
    """Summed answer, (horizon + 2,): a flag for each slot that you need, then their number, and then 1."""

    horizon: int

    @property
    def flags(self) -> int:
        return self.horizon


@dataclass(frozen=True)
class TakeTurns:
    """Every `turns`-th slot is yours, if your seat is among the `turns` from `first` on.

    Keep those that end soonest within your budget, or else the cheapest. If they are too few, you are not served.
    """

    turns: int
    first: int
    seats: int


def settle(link: TwinConnection, horizon: int, rotation: int) -> bool:
    """Leave each twin with its slots, in one round. Returns whether there was room for everyone.

    Where there is not, `rotation` moves the turns on from plan to plan.
    """
    sums = link.total(Size(horizon))
    most, total, users = round(sums[:-2].sum()), round(sums[-2]), round(sums[-1])
    seats = len(link)
    turns = min(seats, horizon // math.ceil(total / users)) if users else 1
    link.tell(TakeTurns(turns, rotation * turns % seats, seats))
    return users == turns == seats and turns * most <= horizon


class TurnTakers:
    """The twins' half."""

    def __init__(self, twins: SlotTwins) -> None:
        self._twins = twins

    def handlers(self) -> Handlers:
        return {Size: self._size, TakeTurns: self._take}

    def _size(self, message: Size) -> Floats:
        answering = self._twins.served | self._twins.waiting
        needed = self._twins.needed * answering
        return np.column_stack([np.arange(message.horizon) < needed[:, None], needed, answering]).astype(np.float64)

    def _take(self, message: TakeTurns) -> None:
        twins = self._twins
        twins.served, twins.chosen = twins.served | twins.waiting, np.zeros(twins.cost.shape, dtype=np.bool_)
        twins.waiting = np.zeros(twins.count, dtype=np.bool_)
        for row, turn in enumerate(((twins.seats - message.first) % message.seats).tolist()):
            cost, needed = twins.cost[row], twins.needed[row]
            own = np.arange(turn, cost.size, message.turns)
            twins.served[row] &= turn < message.turns and own.size >= needed
            if twins.served[row]:
                for count in range(needed, own.size + 1):
                    cheapest = own[np.argsort(cost[own[:count]], kind="stable")[:needed]]
                    if cost[cheapest].sum() <= 1:
                        break
                twins.chosen[row, cheapest] = True

"""How pcs settles when its time is up: the twins take turns by their seats, so no two can claim one slot."""

import math
from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from policies.federation.link import Link
from policies.federation.messages import Summed
from policies.federation.slot_twin import SlotTwin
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


def settle(link: Link, horizon: int, rotation: int) -> bool:
    """Leave each twin with its slots, in one round. Returns whether there was room for everyone.

    Where there is not, `rotation` moves the turns on from plan to plan.
    """
    sums = link.total(Size(horizon))
    most, total, users = round(sums[:-2].sum()), round(sums[-2]), round(sums[-1])
    seats = len(link)
    turns = min(seats, horizon // math.ceil(total / users)) if users else 1
    link.tell(TakeTurns(turns, rotation * turns % seats, seats))
    return users == turns == seats and turns * most <= horizon


class TurnTaker:
    """The twin's half."""

    def __init__(self, twin: SlotTwin, seat: int) -> None:
        self._twin, self._seat = twin, seat

    def handlers(self) -> Handlers:
        return {Size: self._size, TakeTurns: self._take}

    def _size(self, message: Size) -> Floats:
        twin, answer = self._twin, np.zeros(message.horizon + 2)
        if twin.answering:
            answer[: twin.needed], answer[-2], answer[-1] = 1, twin.needed, 1
        return answer

    def _take(self, message: TakeTurns) -> None:
        twin, turn = self._twin, (self._seat - message.first) % message.seats
        own = np.arange(turn, twin.cost.size, message.turns)
        twin.served = twin.answering and turn < message.turns and own.size >= twin.needed
        twin.chosen = np.zeros(twin.cost.size, dtype=np.bool_)
        if twin.served:
            for count in range(twin.needed, own.size + 1):
                cheapest = own[np.argsort(twin.cost[own[:count]], kind="stable")[: twin.needed]]
                if twin.cost[cheapest].sum() <= 1:
                    break
            twin.chosen[cheapest] = True

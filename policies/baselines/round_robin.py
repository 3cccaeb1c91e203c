"""`round-robin`: the users take turns on the whole band."""

import math

import numpy as np

from policies.arrays import Floats
from policies.protocols import Slot


class RoundRobin:
    """One user a slot, in the order of their ids. It needs to know only who can send.

    Where they outnumber a period's slots, as many share each turn as it takes for all to have one.
    """

    def __init__(self) -> None:
        self._last_id = -1

    def share(self, slot: Slot) -> Floats:
        users = slot.ids.size
        at_once = math.ceil(users / slot.period_slots)
        turn = (np.searchsorted(slot.ids, self._last_id, "right") + np.arange(at_once)) % users
        self._last_id = int(slot.ids[turn[-1]])
        share = np.zeros(users)
        share[turn] = 1 / at_once
        return share

"""`round-robin`: the users take turns, and each passes on the band that it cannot fill."""

import math

import numpy as np

from policies.arrays import Floats
from policies.baselines.weighted_rate import least_share, without_slivers
from policies.protocols import Slot


class RoundRobin:
    """In the order of their ids, each user takes the band that its backlog fills, until the band runs out.

    One who gets only the rest of a slot keeps its turn. Where users outnumber a period's slots, as many share each
    turn as it takes for all to have one. If all backlogs fit, the rest of the band is a margin for all.
    """

    def __init__(self) -> None:
        self._last_id = -1
        least_share(1.0, 1.0, 1.0, 1.0)  # loads the kernel before any clock runs

    def share(self, slot: Slot) -> Floats:
        users, first = slot.ids.size, int(np.searchsorted(slot.ids, self._last_id, "right"))
        snr, nats = slot.radio.snr(slot.power_w * slot.gains), slot.radio.nats(slot.backlog_bits)
        turn, left = 1 / math.ceil(users / slot.period_slots), 1.0
        share, had_turn = np.zeros(users), np.zeros(users, np.bool_)
        for place in range(first, first + users):
            row = place % users
            wanted = least_share(snr.item(row), nats.item(row), slot.most_nats.item(row), turn)
            if wanted > left + 1e-9:
                share[row] = max(left, 0.0)
                break
            share[row], had_turn[row], left, self._last_id = wanted, True, left - wanted, slot.ids.item(row)
        return without_slivers(share, had_turn)

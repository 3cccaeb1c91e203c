"""`own-threshold`: each user saves its battery for its own best slots, and those who ask share the band."""

import math

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.jit import kernel
from policies.protocols import Slot

DITHER_BY_USER, DITHER_BY_SLOT = 0.6180339887, 0.7548776662
"""Multiples of these spread evenly between 0 and 1."""


class OwnThreshold:
    """Each user decides on its own data alone, so the base station learns only who asks."""

    def __init__(self) -> None:
        load_kernels()

    def share(self, slot: Slot) -> Floats:
        slots_left = slots_to_use(slot.deadline_slots, slot.period_slots - slot.index, slot.radio.uplink_part)
        part = affordable_part(slot.energy_j, slot.usual_power_w * slot.radio.slot_s, slots_left)
        outlook = slot.outlook()
        asking = asks(outlook.gains, outlook.quantiles, part, slot.ids, slot.index)
        return asking / max(int(np.count_nonzero(asking)), 1)


def slots_to_use(deadline_slots: Floats, period_left: int, uplink_part: float) -> Floats:
    """Those over which a user spreads its battery: up to its first upload's deadline, or until the refill."""
    slots = np.where(deadline_slots > 0, np.minimum(deadline_slots, period_left), period_left)
    return slots if uplink_part == 1 else np.ceil(slots * uplink_part)


def paid_slots(energy_j: Floats, slot_j: Floats) -> Floats:
    return np.floor(energy_j / slot_j * (1 + 2 * ROUNDOFF))


def affordable_part(energy_j: Floats, slot_j: Floats, slots_left: Floats | int) -> Floats:
    """The part of the remaining slots that each user's energy pays for."""
    return np.minimum(paid_slots(energy_j, slot_j) / slots_left, 1.0)


@kernel
def asks(gains: Floats, quantiles: Floats, part: Floats, ids: Ints, index: int) -> Bools:
    """Whose gain in the slot `index` is among the best `part` of those that it expects, going by their `quantiles`.

    A gain's rank is known only to lie between two quantiles, or on a steady channel not at all. A dither places it
    within that range, so that users with nothing to choose by take turns.
    """
    asking = np.empty(gains.size, np.bool_)
    for user in range(gains.size):
        below = np.searchsorted(quantiles[user], gains[user] * (1 - ROUNDOFF), "left")
        not_above = np.searchsorted(quantiles[user], gains[user] * (1 + ROUNDOFF), "right")
        dither = (ids[user] * DITHER_BY_USER + index * DITHER_BY_SLOT) % 1
        asking[user] = (below + dither * (not_above - below + 1)) / (quantiles.shape[1] + 1) >= 1 - part[user]
    return asking


@kernel
def mean_of_best(quantiles: Floats, part: Floats) -> Floats:
    """For each row of rising `quantiles`, the mean of its highest `part`."""
    means = np.zeros(part.size)
    for user in range(part.size):
        count = max(part[user] * quantiles.shape[1], 1.0)
        for place in range(math.ceil(count)):
            means[user] += min(count - place, 1.0) * quantiles[user, -1 - place] / count
    return means


def load_kernels() -> None:
    row, table = np.ones(1), np.ones((1, 1))
    asks(row, table, row, np.zeros(1, np.int64), 0)
    mean_of_best(table, row)

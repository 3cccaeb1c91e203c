"""`own-threshold`: each user saves its battery for its own best slots, and those who ask share the band."""

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.protocols import GainOutlook, Slot

DITHER_BY_USER, DITHER_BY_SLOT = 0.6180339887, 0.7548776662
"""Multiples of these spread evenly between 0 and 1."""


class OwnThreshold:
    """Each user decides on its own data alone, so the base station learns only who asks."""

    def share(self, slot: Slot) -> Floats:
        part = affordable_part(slot.energy_j, slot.power_w * slot.radio.slot_s, slot.period_slots - slot.index)
        asking = asks(slot.outlook(), part, slot.ids, slot.index)
        return asking / max(int(np.count_nonzero(asking)), 1)


def paid_slots(energy_j: Floats, slot_j: Floats) -> Floats:
    return np.floor(energy_j / slot_j * (1 + 2 * ROUNDOFF))


def affordable_part(energy_j: Floats, slot_j: Floats, slots_left: int) -> Floats:
    """The part of the remaining slots that each user's energy pays for."""
    return np.minimum(paid_slots(energy_j, slot_j) / slots_left, 1.0)


def asks(outlook: GainOutlook, part: Floats, ids: Ints, index: int) -> Bools:
    """Whose gain in the slot `index` is among the best `part` of those that it expects.

    A gain's rank is known only to lie between two quantiles, or on a steady channel not at all. A dither places it
    within that range, so that users with nothing to choose by take turns.
    """
    gains, quantiles = outlook.gains[:, None], outlook.quantiles
    below = (quantiles < gains * (1 - ROUNDOFF)).sum(axis=1)
    not_above = (quantiles <= gains * (1 + ROUNDOFF)).sum(axis=1)
    dither = (ids * DITHER_BY_USER + index * DITHER_BY_SLOT) % 1
    rank = (below + dither * (not_above - below + 1)) / (quantiles.shape[1] + 1)
    asking: Bools = rank >= 1 - part
    return asking


def mean_of_best(quantiles: Floats, part: Floats) -> Floats:
    """For each row of rising `quantiles`, the mean of its highest `part`."""
    count = np.maximum(part * quantiles.shape[1], 1.0)
    taken = np.clip(count[:, None] - np.arange(quantiles.shape[1])[::-1], 0.0, 1.0)
    means: Floats = (taken * quantiles).sum(axis=1) / count
    return means

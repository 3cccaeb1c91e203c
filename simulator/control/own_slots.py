"""How a twin plans where its user will pick its own slots, under the execution `own-threshold`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel.protocol import Channel
from policies.arrays import Bools, Floats, Ints
from policies.baselines.own_threshold import affordable_part, mean_of_best

LASTING, TELLING = 0.87, 0.2
"""Correlations of two gains. Above the first a fade lasts, and below the second a report tells too little.

Each lies where planned and picked slots finished equally many uploads, in the paper's cell with 15 mJ.
"""


class Fading(NamedTuple):
    """What each twin knows of its fading: whether `picking_pays`, and the `quantiles` of the gain to expect."""

    picking_pays: Bools
    quantiles: Floats

    def of(self, rows: Ints) -> "Fading":
        return Fading(self.picking_pays[rows], self.quantiles[rows])


def fading_of(channels: Sequence[Channel], now: int, lag: int) -> Fading:
    """Picking pays where a report says much of its own slot, but little of a plan's, `lag` slots later."""
    at_once, ahead = ([channel.report_law(now, each) for channel in channels] for each in (0, lag))
    pays = [
        law.slope > TELLING and later.slope < LASTING * law.slope for law, later in zip(at_once, ahead, strict=True)
    ]
    return Fading(np.array(pays, np.bool_), np.array([law.expected(law.quantiles) for law in at_once]))


def plan_for_picking(
    fading: Fading, gains: Floats, energy_j: Floats, slot_j: Floats, slots_left: Floats | int
) -> tuple[Bools, Floats, Floats]:
    """Who will pick its own slots, and for everyone the gains and the energy to plan on. No row reads another.

    A user who sends in its best part p of the slots gets 1 / p times its share there. That carries as much as its
    share would in every slot, at p times the mean gain of those best ones. So its twin plans on that gain, with the
    energy for every slot.
    """
    part = affordable_part(energy_j, slot_j, slots_left)
    picking = fading.picking_pays & (part > 0) & (part < 1)
    factor = np.where(picking, part * mean_of_best(fading.quantiles, part), 1.0)
    return picking, gains * factor[:, None], np.where(picking, slots_left * slot_j, energy_j)

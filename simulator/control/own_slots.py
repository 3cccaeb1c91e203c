"""How a twin plans where its user will pick its own slots, under the execution `own-threshold`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel.protocol import Channel
from policies.arrays import Bools, Floats
from policies.baselines.own_threshold import mean_of_best, paid_slots
from policies.jit import kernel
from simulator.station.reports import is_alive
from simulator.station.state import Report, Terms

LASTING, TELLING = 0.87, 0.2
"""Correlations of two gains. Above the first a fade lasts, and below the second a report tells too little.

Each lies where planned and picked slots finished equally many uploads, in the paper's cell with 15 mJ.
"""


class Fading(NamedTuple):
    """What each twin knows of its fading: whether `picking_pays`, and the `quantiles` of the gain to expect."""

    picking_pays: Bools
    quantiles: Floats

    def of(self, rows: Bools) -> "Fading":
        return Fading(self.picking_pays[rows], self.quantiles[rows])


def fading_of(channels: Sequence[Channel], now: int, lag: int) -> Fading:
    """Picking pays where a report says much of its own slot, but little of a plan's, `lag` slots later."""
    at_once, ahead = ([channel.report_law(now, each) for channel in channels] for each in (0, lag))
    pays = [
        law.slope > TELLING and later.slope < LASTING * law.slope for law, later in zip(at_once, ahead, strict=True)
    ]
    return Fading(np.array(pays, np.bool_), np.array([law.expected(law.quantiles) for law in at_once]))


@kernel
def plan_for_picking(fading: Fading, report: Report, gains: Floats, first: int, terms: Terms) -> None:
    """Mark who will pick its own slots from the run's slot `first` on, and change its gains and energy to suit.

    A user who sends in its best part p of the slots gets 1 / p times its share there. That carries as much as its
    share would in every slot, at p times the mean gain of those best ones. So its twin plans on that gain, with the
    energy for every slot up to its first deadline or the period's end. No row reads another.
    """
    for row, user in enumerate(report.users):
        slots_left, slot_j = float(terms.period_slots - first % terms.period_slots), user.power_w * terms.slot_s
        for job in report.jobs[user.first_job : user.end_job]:
            if is_alive(job, first):
                slots_left = min(slots_left, job.due_slot - first) if job.due_slot > first else slots_left
                break
        part = paid_slots(user.energy_j, slot_j) / slots_left
        if fading.picking_pays[row] and 0 < part < 1:
            user.is_picking, user.energy_j = True, slots_left * slot_j
            factor = part * mean_of_best(fading.quantiles[row], part)
            for slot in range(gains.shape[1]):
                gains[row, slot] *= factor

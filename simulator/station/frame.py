"""The plan in force for one frame, with a column for each of the period's senders."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats
from simulator.station.cell import Cell
from simulator.station.schedule import Schedule, places_in


class Frame(NamedTuple):
    """The plan covers the period's slots [start, end). Senders that it does not know of are not `listed`.

    picking: the ids of those who pick their own slots.
    share: (slots, users), from `start` to the plan's own end, which may lie beyond the frame's.
    hertz, forecast: (end - start, users), the planned band, and the gains, which are NaN if not listed.
    """

    start: int
    end: int
    bandwidth_hz: float
    listed: Bools
    picking: tuple[int, ...]
    share: Floats
    hertz: Floats
    forecast: Floats


def frame_of(schedule: Schedule, cell: Cell, start: int, end: int) -> Frame | None:
    """None if the plan has nothing for the run's slots [start, end)."""
    plan, columns = schedule.plan, schedule.columns(start, end)
    if not schedule.covers(start, end) or (schedule.end is not None and not cell.queues.waiting):
        return None
    places, first = places_in(schedule.ids, cell.senders.id_list), start - cell.senders.origin
    share = places.pick(plan.share[:, columns.start :].T)
    forecast = places.pick(schedule.forecast[:, columns].T, np.nan)
    hertz, last = share[: len(forecast)] * plan.bandwidth_hz, first + len(forecast)
    return Frame(first, last, plan.bandwidth_hz, places.listed, schedule.picking, share, hertz, forecast)

"""The plan in force for one frame, laid out by the period's members."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats
from simulator.station import kernels
from simulator.station.accounts import Accounts
from simulator.station.schedule import Schedule, places_in


class Frame(NamedTuple):
    """The plan covers the period's slots [start, end). Members that it does not know of are not `listed`.

    share: (slots, members), from `start` to the plan's own end, which may lie beyond the frame's.
    forecast: (end - start, members). The other arrays are (members,). `promised_bits` holds for those who are
    listed, and `assured` is None where all are.
    """

    start: int
    end: int
    bandwidth_hz: float
    listed: Bools
    share: Floats
    forecast: Floats
    energy_boost: Floats
    promised_bits: Floats
    assured: Bools | None


def frame_of(schedule: Schedule, accounts: Accounts, start: int, end: int) -> Frame | None:
    """None if the plan has nothing for the run's slots [start, end)."""
    plan, columns = schedule.plan, schedule.columns(start, end)
    if not schedule.ids or columns.stop == columns.start:
        return None
    if schedule.end is not None and not np.count_nonzero(accounts.remaining_bits):
        return None
    rows, first = places_in(schedule.ids, accounts.id_list), start - accounts.origin
    slots, count = columns.stop - columns.start, rows.size
    tables = np.empty((plan.slots - columns.start, count)), np.empty((slots, count)), np.empty(count, np.bool_)
    kernels.lay_out(np.ascontiguousarray(plan.share), schedule.forecast, rows, columns.start, tables)
    share, forecast, listed = tables
    if schedule.promised_bits is None:
        promised = np.empty(count)
        kernels.promise_forecast(
            share, forecast, plan.bandwidth_hz, accounts.amounts, accounts.radio.link, promised
        )
    else:
        promised = schedule.promised_bits[rows]
    boost = np.where(listed, plan.energy_boost[rows], 1.0) if accounts.controlled else accounts.energy_boost
    assured = None if schedule.assured is None else schedule.assured[rows] | ~listed
    return Frame(first, first + slots, plan.bandwidth_hz, listed, share, forecast, boost, promised, assured)

"""The plan in force for one frame, laid out by the period's members."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats
from policies.carrying import carried
from simulator.station import kernels
from simulator.station.accounts import Accounts
from simulator.station.schedule import Schedule, places_in


class Frame(NamedTuple):
    """The plan covers the period's slots [start, end). Members that it does not know of are not `listed`.

    share: (slots, members), from `start` to the plan's own end, which may lie beyond the frame's.
    forecast: (end - start, members). The other arrays are (members,).
    """

    start: int
    end: int
    bandwidth_hz: float
    listed: Bools
    share: Floats
    forecast: Floats
    energy_boost: Floats
    promised_bits: Floats
    assured: Bools


def frame_of(schedule: Schedule, accounts: Accounts, start: int, end: int) -> Frame | None:
    """None if the plan has nothing for the run's slots [start, end)."""
    plan, columns = schedule.plan, schedule.columns(start, end)
    if not schedule.ids or columns.stop == columns.start:
        return None
    if schedule.end is not None and not np.count_nonzero(accounts.remaining_bits):
        return None
    rows, first = places_in(schedule.ids, accounts.id_list), start - accounts.origin
    listed, slots = rows >= 0, columns.stop - columns.start
    share, forecast = np.empty((plan.slots - columns.start, rows.size)), np.empty((slots, rows.size))
    kernels.lay_out(np.ascontiguousarray(plan.share), schedule.forecast, rows, columns.start, share, forecast)
    if schedule.promised_bits is None:
        promised = carried(share[:slots].T, plan.bandwidth_hz, accounts.power_w, forecast.T, accounts.radio)[0]
    else:
        promised = schedule.promised_bits[rows] * listed
    return Frame(
        start=first,
        end=first + slots,
        bandwidth_hz=plan.bandwidth_hz,
        listed=listed,
        share=share,
        forecast=forecast,
        energy_boost=np.where(listed, plan.energy_boost[rows], 1.0)
        if accounts.controlled
        else accounts.energy_boost,
        promised_bits=np.minimum(promised, accounts.remaining_bits),
        assured=schedule.assured[rows] | ~listed,
    )

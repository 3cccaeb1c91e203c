"""The plan in force for one frame, laid out by the period's members."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats
from simulator.station.accounts import Accounts
from simulator.station.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Frame:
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
    rolled_out = schedule.end is not None and not accounts.remaining_bits.any()
    if not schedule.rows or columns.stop == columns.start or rolled_out:
        return None
    rows = np.array([schedule.rows.get(member.id, -1) for member in accounts.members], dtype=np.int64)
    listed, slots = rows >= 0, columns.stop - columns.start
    share, forecast = (plan.share[rows, columns.start :] * listed[:, None]).T, schedule.forecast[rows, columns].T
    if schedule.promised_bits is None:
        promised = accounts.radio.bits(share[:slots] * plan.bandwidth_hz, accounts.power_w * forecast).sum(axis=0)
    else:
        promised = schedule.promised_bits[rows] * listed
    return Frame(
        start=start - accounts.origin,
        end=start - accounts.origin + slots,
        bandwidth_hz=plan.bandwidth_hz,
        listed=listed,
        share=share,
        forecast=np.where(listed, forecast, np.nan),
        energy_boost=np.where(listed, plan.energy_boost[rows], 1.0),
        promised_bits=np.minimum(promised, accounts.remaining_bits),
        assured=schedule.assured[rows] | ~listed,
    )

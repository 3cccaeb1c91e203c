"""The slot-by-slot record of a run's first periods."""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from simulator.results.rows import SlotRow
from simulator.station.group import PeriodView

MOST_PERIODS, MOST_ROWS = 3, 30_000


class SlotLog:
    """The first periods that have uploads, while they fit. If the very first does not, its first users."""

    def __init__(self) -> None:
        self.rows: list[SlotRow] = []
        self._periods = MOST_PERIODS

    def add(self, period: int, groups: Sequence[PeriodView]) -> None:
        size = sum(group.log.size for group in groups)
        if not size or not self._periods:
            return
        self._periods -= 1
        if self.rows and len(self.rows) + size > MOST_ROWS:
            self._periods = 0
            return
        rows: list[SlotRow] = []
        for group in groups:
            rows += _rows(period, group, (MOST_ROWS - len(self.rows) - len(rows)) // group.senders.slots)
        self.rows += sorted(rows, key=itemgetter("slot"))


def _rows(period: int, group: PeriodView, users: int) -> list[SlotRow]:
    names = [member.name for member in group.senders.members[:users]]
    log = group.log
    unset = np.full(log.shape, -1)
    blocks = (group.blocks.prbs, group.blocks.mcs) if group.blocks else (unset, unset)
    tables = log["hertz"], log["remaining_bits"], group.senders.gains, group.plans.forecast, log["power_w"], *blocks
    return [
        {
            "period": period, "slot": slot, "user": name, "bandwidth_hz": hertz, "remaining_bits": remaining,
            "gain": gain, "forecast_gain": None if math.isnan(forecast) else forecast, "power_w": power_w,
            "prbs": prbs if prbs >= 0 else None, "mcs": mcs if mcs >= 0 else None,
        }
        for slot, columns in enumerate(zip(*(table[:, :users].tolist() for table in tables), strict=True))
        for name, hertz, remaining, gain, forecast, power_w, prbs, mcs in zip(names, *columns, strict=True)
    ]  # fmt: skip

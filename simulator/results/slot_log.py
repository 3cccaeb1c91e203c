"""The slot-by-slot record of a run's first periods."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from policies.arrays import Floats, Ints
from simulator.results.rows import SlotRow
from simulator.station.group import PeriodView

MOST_PERIODS, MOST_ROWS = 3, 30_000


class _Part(NamedTuple):
    """One group's period. The `tables` are (slots, users), in the order of `SlotRow`'s columns."""

    period: int
    users: list[str]
    tables: list[Floats | Ints]


class SlotLog:
    """The first periods that have uploads, while they fit. If the very first does not, its first users."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._periods, self._size = MOST_PERIODS, 0

    def add(self, period: int, groups: Sequence[PeriodView]) -> None:
        size = sum(group.log.size for group in groups)
        if not size or not self._periods:
            return
        self._periods -= 1
        if self._size and self._size + size > MOST_ROWS:
            self._periods = 0
            return
        for group in groups:
            self._parts.append(part := _part(period, group, (MOST_ROWS - self._size) // group.senders.slots))
            self._size += len(part.users) * group.senders.slots

    def rows(self) -> list[SlotRow]:
        return sorted([row for part in self._parts for row in _rows(part)], key=itemgetter("period", "slot"))


def _part(period: int, group: PeriodView, users: int) -> _Part:
    log, unset = group.log, np.full(group.log.shape, -1)
    blocks = (group.blocks.prbs, group.blocks.mcs) if group.blocks else (unset, unset)
    tables = log["hertz"], log["remaining_bits"], group.senders.gains, group.plans.forecast, log["power_w"], *blocks
    names = [member.name for member in group.senders.members[:users]]
    return _Part(period, names, [table[:, :users].copy() for table in tables])


def _rows(part: _Part) -> list[SlotRow]:
    return [
        {
            "period": part.period, "slot": slot, "user": name, "bandwidth_hz": hertz, "remaining_bits": remaining,
            "gain": gain, "forecast_gain": None if math.isnan(forecast) else forecast, "power_w": power_w,
            "prbs": prbs if prbs >= 0 else None, "mcs": mcs if mcs >= 0 else None,
        }
        for slot, columns in enumerate(zip(*(table.tolist() for table in part.tables), strict=True))
        for name, hertz, remaining, gain, forecast, power_w, prbs, mcs in zip(part.users, *columns, strict=True)
    ]  # fmt: skip

"""The slot-by-slot record of a run's first periods after the warm-up."""

import math
from collections.abc import Sequence

import numpy as np

from policies.arrays import Floats
from simulator.results.tables import Columns, SlotRow
from simulator.station.group import Group
from simulator.station.schedule import places_in

MOST_PERIODS, MOST_ROWS = 3, 30_000


class SlotLog:
    """The first periods that have uploads, while they fit. If the very first does not, its first users."""

    def __init__(self, steady_rise_db: float) -> None:
        self._steady_rise_db, self._parts = steady_rise_db, list[Columns]()
        self._periods, self._size = MOST_PERIODS, 0

    def add(self, groups: Sequence[Group]) -> None:
        if not self._periods or not (size := sum(group.cell.state.entries.size for group in groups)):
            return
        self._periods -= 1
        if self._size and self._size + size > MOST_ROWS:
            self._periods = 0
            return
        for group in groups:
            self._parts.append(_columns(group, (MOST_ROWS - self._size) // group.cell.slots, self._steady_rise_db))
            self._size += self._parts[-1]["slot"].size

    def columns(self) -> Columns:
        joined = {
            name: np.concatenate([part[name] for part in self._parts] or [np.zeros(0)])
            for name in SlotRow.__annotations__
        }
        order = np.lexsort((joined["slot"], joined["period"]))
        return {name: column[order] for name, column in joined.items()}


def _columns(group: Group, users: int, steady_rise_db: float) -> Columns:
    cell = group.cell
    entries, names = cell.state.entries[:, :users], np.array([each.name for each in cell.members[:users]], object)
    prbs, asked = entries["prbs"].ravel(), entries["asked_share"].ravel()
    return {
        "period": np.full(entries.size, cell.origin // cell.slots),
        "slot": np.arange(cell.slots).repeat(names.size),
        "user": np.tile(names, cell.slots),
        "bandwidth_hz": entries["hertz"].flatten(),
        "remaining_bits": entries["remaining_bits"].flatten(),
        "gain": entries["gain"].flatten(),
        "forecast_gain": _plain_forecast(group)[:, :users].flatten(),
        "planned_gain": cell.state.forecast[:, :users].flatten(),
        "power_w": entries["power_w"].flatten(),
        "prbs": np.full(prbs.size, math.nan) if not cell.link.blocks() else prbs.copy(),
        "mcs": np.where(prbs > 0, entries["mcs"].ravel(), math.nan),
        "asked_share": np.where(asked > 0, asked, math.nan),
        "bid": np.where(asked > 0, entries["bid"].ravel(), math.nan),
        "cell": np.full(entries.size, cell.number),
        "iot_db": (10 * np.log10(cell.state.rise) + steady_rise_db).repeat(names.size),
    }


def _plain_forecast(group: Group) -> Floats:
    """(slots, users), of the plans in force."""
    cell, forecast = group.cell, np.full(group.cell.state.forecast.shape, math.nan)
    for plan in group.record.plans:
        if (plain := plan.schedule.plain_forecast) is not None:
            columns = plan.schedule.columns(cell.origin + plan.start, cell.origin + plan.end)
            forecast[plan.start : plan.end] = places_in(plan.schedule.ids, cell.ids).pick(
                plain[:, columns].T, math.nan
            )
    return forecast

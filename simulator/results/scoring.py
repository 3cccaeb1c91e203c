"""What is kept of each period as it ends, and the run's tables that are made of it."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from policies.arrays import Bools, Floats, record_type
from simulator.control.plan_log import PlanLog
from simulator.population.population import Population
from simulator.results.cells import OF_A_CELL
from simulator.results.measures import mean
from simulator.results.slot_log import SlotLog
from simulator.results.tables import Columns, seconds
from simulator.results.uploads import OF_A_USER, UploadColumns, cells_by_seat
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import warm_up_periods
from simulator.station.cell import Cell
from simulator.station.followed import Followed
from simulator.station.group import Group
from simulator.station.uploads import RunTables

OF_A_PERIOD = record_type(
    "planned_slots stale_plans bandwidth_boost bandwidth_boost_bound energy_boost_bound peak_bandwidth_boost",
    "slots_under_plan stale_slots plan_age_s busy_slots fallback_slots",
)
"""The cells of periods.csv that do not follow from uploads.csv."""


class Scorer:
    """`closed` counts the uploads that have ended. `begun_in_warm_up` has those that outlived the warm-up.

    After it, `blocks` counts the link's transport blocks, `asked_boosts` has each energy boost that a plan asked
    for in vain, and `by_cell` has rows of `OF_A_CELL`.
    """

    def __init__(self, population: Population, tables: RunTables) -> None:
        self._scenario, self._tables = population.scenario, tables
        self._warm_up, self._has_queues = warm_up_periods(self._scenario), self._scenario.has_queues
        self._columns, self._periods = (
            UploadColumns(population, tables),
            np.zeros(self._scenario.periods or 0, OF_A_PERIOD),
        )
        self._rows, self._cells = np.zeros(tables.uploads.size, np.int64), np.zeros(tables.uploads.size, OF_A_USER)
        self.closed, self.begun_in_warm_up = 0, self._columns.in_progress()
        self.asked_boosts: list[float] = []
        self.slot_log, self.blocks = SlotLog(self._scenario.cell.interference_db), Counter[str]()
        self.by_cell = np.zeros(self._scenario.network.cells, OF_A_CELL)

    def score(self, period: int, groups: Sequence[Group]) -> None:
        """Call it when the period has ended."""
        for group in groups:
            rows = group.cell.state.closed[: group.cell.status["closed"]]
            seats, first = self._tables.users["seat"][self._tables.owners(rows)], self.closed
            self.closed += rows.size
            self._rows[first : self.closed] = rows
            cells_by_seat(group, self._has_queues).take(seats, out=self._cells[first : self.closed])
            if period >= self._warm_up:
                self.asked_boosts += group.record.asked_boosts
                self.blocks.update(group.cell.link.blocks())
                self._add_to_its_cell(group.cell)
        if period + 1 == self._warm_up:
            self.begun_in_warm_up = self._columns.in_progress()
        if period >= self._warm_up:
            self.slot_log.add(groups)
        self._periods[period] = self._of_period(groups)

    def uploads(self, since: int = 0) -> Columns:
        """Those that have closed, without so many first ones."""
        return self._columns.of(self._rows[since : self.closed], self._cells[since : self.closed])

    def periods(self, uploads: Columns) -> Columns:
        count, length, scored = self._periods.size, self._scenario.time.period_slots, uploads["scored"]
        period = uploads["period"].astype(np.int64)

        def total(chosen: Bools, values: Floats | None = None) -> Floats:
            return np.bincount(period[chosen], None if values is None else values[chosen], count).astype(np.float64)

        def mean_of(values: Floats) -> Floats:
            known = scored & ~np.isnan(values)
            return total(known, values) / np.where(total(known), total(known), math.nan)

        makespan_slots = np.full(count, math.nan)
        if not self._has_queues:
            np.fmax.at(makespan_slots, period[scored], np.nan_to_num(uploads["finish_slots"][scored], nan=length))
        return {
            **{name: self._periods[name] for name in OF_A_PERIOD.names or ()},
            "period": np.arange(count),
            "start_s": seconds(np.arange(count) * length, self._scenario.time.slot_s),
            "uploads": np.bincount(period, minlength=count),
            "scored": total(scored),
            "unfinished": total(scored & (uploads["outcome"] == "unfinished")),
            "left": total(uploads["outcome"] == "left"),
            "lost_bits": total(scored, uploads["lost_bits"]),
            "makespan_slots": makespan_slots,
            "energy_boost": mean_of(uploads["energy_boost"]),
            "violation_pct": mean_of(uploads["violation_pct"]),
        }

    def _add_to_its_cell(self, cell: Cell) -> None:
        sums, rise = self.by_cell[cell.number], cell.state.rise[cell.uplink_slots()]
        sums["sent_bits"] += self._tables.users["sent_bits"][cell.state.senders].sum()
        sums["rise"], sums["uplink_slots"] = sums["rise"] + rise.sum(), sums["uplink_slots"] + rise.size

    def _of_period(self, groups: Sequence[Group]) -> tuple[float | None, ...]:
        """A row of `OF_A_PERIOD`."""
        is_busy, plans = any(group.cell.members for group in groups), [group.record.plans for group in groups]
        boosts = [_over_slots(own, [plan.bandwidth_boost for plan in own]) for own in plans]
        bounds = [_boost_bound(group) for group in groups]
        energy_bounds = [bound for own in plans for plan in own for bound in _energy_bounds(plan)]
        used_hz = np.array([group.cell.state.entries["hertz"].sum(axis=1) for group in groups])
        widest_hz = used_hz.reshape(self.by_cell.size, -1, used_hz.shape[1]).sum(axis=1).max().item()
        peak_boost = max(round(widest_hz / self._scenario.cell.bandwidth_hz, 9), 1.0)
        under_plan = stale_slots = fallback_slots = age_slots = 0.0
        for group, is_used in zip(groups, used_hz > 0, strict=True):
            record = group.record
            (slots,) = (is_used & ~np.isnan(record.made_at)).nonzero()  # someone sent under a plan
            under_plan += slots.size
            age_slots += (group.cell.origin + slots - record.made_at[slots]).sum()
            stale_slots += np.count_nonzero(record.stale[slots])
            fallback_slots += np.count_nonzero(is_used & record.fallback)
        return (
            max(sum(plan.end - plan.start for plan in own) for own in plans),
            sum(group.record.stale_windows for group in groups),
            math.fsum(boosts) / len(groups) if is_busy else None,
            math.fsum(bounds) / len(groups) if is_busy else None,
            mean(np.array(energy_bounds)) if energy_bounds else None,
            peak_boost if is_busy else None,
            under_plan,
            stale_slots,
            age_slots / under_plan * self._scenario.time.slot_s if under_plan else None,
            int(np.count_nonzero(used_hz)),
            fallback_slots,
        )


def plan_columns(log: PlanLog, scenario: Scenario) -> Columns:
    """Those of plans.csv, and each plan's `unscaled_s` of compute time."""
    rows, texts, time = log.rows, np.array(list(log.texts), object), scenario.time
    if scenario.groups > 1:
        rows = rows.take(np.lexsort((rows["group"], rows["plan"])))
    columns = {name: rows[name] for name in rows.dtype.names or ()}
    columns |= {name: texts[rows[name].astype(np.int64)] for name in ("outcome", "status", "cause")}
    return columns | {
        "cell": rows["group"].astype(np.int64) // scenario.cell.groups,
        "period": rows["due_slot"] // time.period_slots,
        "release_s": seconds(rows["release_slot"], time.slot_s),
        "due_s": seconds(rows["due_slot"], time.slot_s),
        "due": rows["due"] > 0,
        "missed": (rows["due"] > 0) & (columns["outcome"] != "on_time"),
    }


def _over_slots(plans: Sequence[Followed], boosts: Sequence[float]) -> float:
    """The mean of a boost over the plans' slots, or 1 if there are none."""
    slots = [plan.end - plan.start for plan in plans]
    return sum(count * boost for count, boost in zip(slots, boosts, strict=True)) / sum(slots) if plans else 1.0


def _boost_bound(group: Group) -> float:
    """NaN unless all of the period's plans proved one."""
    plans = group.record.plans
    return (
        math.nan if group.scheduling else _over_slots(plans, [plan.bound.get("boost", math.nan) for plan in plans])
    )


def _energy_bounds(plan: Followed) -> list[float]:
    """One for each user whom the plan served."""
    if "energy_excess" not in plan.bound or not plan.served:
        return []
    return [1 + plan.bound["energy_excess"] / plan.served] * plan.served

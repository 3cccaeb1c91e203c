"""One group of users at the base station, with its own share of the band and its own plans or scheduler."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.catalogue import EQUAL, OWN_THRESHOLD
from policies.plan import Posted
from policies.view import Scheduler
from simulator.population.visit import Member
from simulator.station.cell import Cell
from simulator.station.execution import Execution
from simulator.station.followed import PlanRecord
from simulator.station.schedule import Inbox, Schedule, places_in
from simulator.station.scheduling import Scheduling


class Group:
    """With no `scheduling`, its plans arrive in the `inbox`. The `record` is of the period that is open.

    A plan window is the slots from one plan to the next. Whatever the execution, a window for which no plan has
    arrived is shared equally, and one whose plan was withheld goes by the users' own thresholds. Under posted
    terms, the twins' `requests` decide each slot, and `asking` makes what runs those. `deciding` is
    whichever of the two is in force.
    """

    def __init__(
        self,
        number: int,
        cell: Cell,
        execution: Execution,
        scheduling: Scheduling | None,
        asking: Callable[[Any], Scheduling],
    ) -> None:
        self.number, self.cell, self.scheduling, self.inbox = number, cell, scheduling, Inbox()
        self.record, self._execution, self._end = PlanRecord(cell), execution, 0
        self.requests: Scheduling | None = None
        self._asking, self.deciding = asking, scheduling

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start the period from the run's slot `origin`."""
        self.cell.open(members, origin)
        self.record, self._end = PlanRecord(self.cell), origin
        if self.scheduling is not None:
            self.scheduling.open(self.record)
        else:
            self.cell.use(self._execution.grant, self._execution.afterwards or EQUAL)
            self.cell.carry(0)  # which admits the uploads that a plan will find

    def adopt(self, start: int, end: int, now_s: float) -> None:
        """Start the window [start, end) of the run's slots, under the newest plan that is ready."""
        self._end = end
        if self.scheduling is not None:
            return
        cell, schedule, stand_in = self.cell, self.inbox.adopt(start, now_s), self._execution.afterwards
        is_stale = schedule is None or schedule.start != start
        self.record.stale_windows += is_stale
        planned_until, self.deciding, cell.status["pause_every"] = start - cell.origin, None, 0
        if schedule is not None and schedule.plan.posted is not None:
            self._post(schedule.plan.posted)
            self.record.note_terms(planned_until, end - cell.origin, schedule.released, is_stale)
            return
        if schedule is not None and schedule.covers(start, end):
            if schedule.end is None or cell.status["waiting"]:
                planned_until = self._follow(schedule, start, end, is_stale)
        elif schedule is not None and schedule.plan.signalling.withheld and schedule.start >= cell.origin:
            stand_in = OWN_THRESHOLD
        elif is_stale:
            self.record.fallback[start - cell.origin : end - cell.origin] = True
            stand_in = stand_in and EQUAL
        cell.status["planned_until"] = planned_until
        cell.status["executed_until"] = planned_until if stand_in else end - cell.origin
        cell.use(self._execution.grant, stand_in or EQUAL)

    def carry(self, until: int) -> None:
        """Carry the window's slots up to the run's slot `until`.

        Nothing in a window depends on a planner, so its slots wait until someone needs their outcome.
        """
        stop = min(until, self._end) - self.cell.origin
        if self.deciding is not None:
            self.deciding.carry(stop)
        elif self.cell.now < stop:
            self.cell.carry(stop)

    def grants_in(
        self, windows: Iterable[tuple[int, int]], first: int, end: int, ids: tuple[int, ...], unplanned_hz: float
    ) -> tuple[Floats, Floats, bool]:
        """The band and any powers that earlier plans give these users in the slots [first, end) of the `windows`.

        Each is (users, slots), and the last says if any plan sets powers. Under posted terms or a plan that was
        withheld, nobody knows which slots a user will pick.
        """
        hertz, power_w = np.zeros((len(ids), end - first)), np.zeros((len(ids), end - first))
        sets_power = False
        for start, stop in windows:
            schedule, column = self.inbox.schedule_at(start), max(start - first, 0)
            if schedule is not None and (schedule.plan.signalling.withheld or schedule.plan.posted):
                continue
            planned_until = column
            if schedule is not None:
                plan, places, columns = (
                    schedule.plan,
                    places_in(schedule.ids, ids),
                    schedule.columns(start, min(stop, end)),
                )
                columns = slice(min(columns.start + max(first - start, 0), columns.stop), columns.stop)
                planned_until += columns.stop - columns.start
                hertz.T[column:planned_until] = places.pick(plan.share[:, columns].T) * plan.bandwidth_hz
                if plan.power_w is not None:
                    sets_power = True
                    power_w.T[column:planned_until] = places.pick(plan.power_w[:, columns].T)
            hertz[:, planned_until : stop - first] = unplanned_hz
        return hertz, power_w, sets_power

    def _post(self, posted: Posted) -> None:
        if isinstance(posted.twins, Scheduler):
            self.cell.post(posted.terms)
        else:
            posted.twins.terms = posted.terms
        self.deciding = self.requests = self.requests or self._asking(posted.twins)
        self.cell.status["planned_until"] = self.cell.status["executed_until"] = 0
        self.requests.open(self.record)

    def _follow(self, schedule: Schedule, start: int, end: int, is_stale: bool) -> int:
        """Hand the plan to the cell. Gives the period's slot at which it ceases to apply."""
        cell, plan, columns = self.cell, schedule.plan, schedule.columns(start, end)
        state, places, first = cell.state, places_in(schedule.ids, cell.ids), start - cell.origin
        last, shares_until = first + columns.stop - columns.start, first + plan.slots - columns.start
        state.shares[first:shares_until] = places.pick(plan.share[:, columns.start :].T)
        state.forecast[first:last] = places.pick(schedule.forecast[:, columns].T, np.nan)
        state.users["is_listed"][state.senders] = places.listed
        if self._execution.may_pick:
            state.users["is_picking"][state.senders] = places_in(schedule.picking, cell.ids).listed
        cell.status["plan_hz"], cell.status["shares_until"] = plan.bandwidth_hz, shares_until
        self.record.add(schedule, first, last, is_stale)
        if plan.power_w is not None:
            cell.set_power(first, places.pick(plan.power_w[:, columns].T))
        if cell.terms.overdraw:
            cell.set_boost(places.pick(plan.energy_boost, 1.0))
        return int(last)

"""One group of users at the base station, with its own share of the band and its own plans."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulator.population.visit import Member
from simulator.station.batteries import Batteries
from simulator.station.cell import Cell
from simulator.station.execution import Execution, by_own_thresholds, equal_parts
from simulator.station.followed import PlanRecord
from simulator.station.frame import Frame, frame_of
from simulator.station.kernels import Records
from simulator.station.link import Blocks
from simulator.station.schedule import Inbox, places_in
from simulator.station.senders import Grants, Senders
from simulator.station.uploads import Upload


class PeriodView(NamedTuple):
    """All that the scorer reads of a group's period that has ended. The `uploads` were closed in it.

    Those `in_progress` go on in the next period, and each is the first of its queue.
    `plans` is the record of those followed, and a group that is not `planned` has a slot scheduler instead.
    """

    senders: Senders
    uploads: Sequence[Upload]
    batteries: Batteries
    log: Records
    plans: PlanRecord
    planned: bool
    in_progress: Sequence[Upload]
    blocks: Blocks | None


class Group:
    """Its plans arrive in the `inbox`. One that is not `planned` has a slot scheduler for its execution.

    Whatever the execution, a frame for which no plan has arrived is shared equally, and one whose plan was
    withheld goes by the users' own thresholds.
    """

    def __init__(
        self, number: int, cell: Cell, execution: Callable[[Cell, PlanRecord], Execution], planned: bool
    ) -> None:
        self.number, self.cell, self.inbox = number, cell, Inbox()
        self._make_execution, self._planned = execution, planned
        self._stand_in: Callable[[Cell, int, int], Grants] | None
        self.open([], 0)

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start the period from the run's slot `origin`."""
        self.cell.open(members, origin)
        self._record = PlanRecord(self.cell)
        self.execution = self._make_execution(self.cell, self._record)
        self._frame: Frame | None = None
        self._end, self._stand_in = origin, None

    def adopt(self, start: int, end: int, now_s: float) -> None:
        """Start the frame [start, end) of the run's slots, under the newest plan that is ready."""
        cell, schedule, self._end = self.cell, self.inbox.adopt(start, now_s), end
        stale = self._planned and (schedule is None or schedule.start != start)
        self._record.stale_frames += stale
        self._frame = None if schedule is None else frame_of(schedule, cell, start, end)
        self._stand_in = None
        if schedule and schedule.plan.traffic.withheld and schedule.start >= cell.senders.origin:
            self._stand_in = by_own_thresholds
        elif stale and not (schedule and schedule.covers(start, end)):
            self._record.fallback[start - cell.senders.origin : end - cell.senders.origin] = True
            self._stand_in = None if cell.senders.controlled else equal_parts  # PowerControl takes turns
        if schedule and self._frame:
            self._record.add(schedule, self._frame, stale)
            if (power_w := schedule.plan.power_w) is not None:
                places = places_in(schedule.ids, cell.senders.id_list)
                cell.set_power(self._frame.start, places.pick(power_w[:, schedule.columns(start, end)].T))
            if cell.senders.overdraw:
                places = places_in(schedule.ids, cell.senders.id_list)
                cell.batteries.set_boost(places.pick(schedule.plan.energy_boost, 1.0))

    def carry(self, until: int) -> None:
        """Carry the frame's slots up to the run's slot `until`.

        Nothing in a frame depends on a planner, so its slots wait until someone needs their outcome.
        """
        stop = min(until, self._end) - self.cell.senders.origin
        if self.cell.now >= stop:
            return
        if self._frame is not None:
            self.cell.carry(min(stop, self._frame.end), self._grants)
            if self.cell.now < self._frame.end:
                return
            self._frame = None
        self.cell.carry(stop, self._grants)

    def close(self, is_last: bool) -> PeriodView:
        """End the period, which may be the run's last."""
        cell = self.cell
        cell.close(is_last)
        closed, in_progress = cell.queues.closed, [upload for _, upload in cell.queues.first_uploads()]
        return PeriodView(
            cell.senders,
            closed,
            cell.batteries,
            cell.log,
            self._record,
            self._planned,
            in_progress,
            cell.link.blocks(),
        )

    def _grants(self, slot: int, end: int) -> Grants:
        if self._stand_in is not None:
            return self._stand_in(self.cell, slot, end)
        return self.execution.grants(slot, end, self._frame)

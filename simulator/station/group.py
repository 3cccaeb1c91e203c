"""One group of users at the base station, with its own share of the band and its own plans."""

from collections.abc import Callable, Sequence

import numpy as np

from policies.arrays import Bools
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.station.accounts import Accounts
from simulator.station.execution import Execution
from simulator.station.frame import Frame, frame_of
from simulator.station.promises import Promises, Tally
from simulator.station.schedule import Inbox


class Group:
    """Its plans arrive in the `inbox`. One that is not `planned` has a slot scheduler for its execution."""

    def __init__(
        self, number: int, scenario: Scenario, execution: Callable[[Accounts], Execution], planned: bool
    ) -> None:
        self.number, self.inbox, self.radio = number, Inbox(), scenario.radio
        self._scenario, self._make_execution, self._planned = scenario, execution, planned
        self.open([], 0)

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start a period. Only members with an upload have a place in its accounts."""
        for member in members:
            member.channel.forget(origin)
        controlled, slots = self._scenario.policy.kind == "p3", self._scenario.time.period_slots
        members = [member for member in members if member.demand(origin // slots)]
        self.accounts = Accounts(members, self.radio, controlled, origin, slots)
        self.positions_m = [member.channel.position_m(origin) for member in members]
        self.promises, self.tally = Promises(self.accounts), Tally(unbounded=not self._planned)
        self.execution = self._make_execution(self.accounts)
        self._frame: Frame | None = None
        self._stale, self._next, self._end = False, 0, origin

    def adopt(self, start: int, end: int, now_s: float) -> None:
        """Start the frame [start, end) of the run's slots, under the newest plan that is ready."""
        schedule, self._end = self.inbox.adopt(start, now_s), end
        self._frame = frame = None if schedule is None else frame_of(schedule, self.accounts, start, end)
        self._stale = self._planned and (schedule is None or schedule.start != start)
        self.tally.stale += self._stale
        if schedule and frame:
            if self.accounts.controlled:
                self.accounts.boost_energy(frame.energy_boost)
            self.promises.make(frame)
            self.tally.add(schedule.plan, frame.end - frame.start)

    def carry(self, until: int) -> None:
        """Carry the frame's slots up to the run's slot `until`.

        Nothing in a frame depends on a planner, so its slots wait until someone needs the accounts.
        """
        accounts = self.accounts
        stop = min(until, self._end) - accounts.origin
        while self._next < stop:
            slot, frame = self._next, self._frame
            if frame is None and not np.count_nonzero(accounts.remaining_bits):
                break
            hertz, slots = self.execution.band(slot, frame), min(stop, frame.end if frame else stop) - slot
            hertz = np.ascontiguousarray(hertz[:slots] if hertz.ndim == 2 else hertz[None], np.float64)
            waiting = accounts.has_bits(slot) if frame and accounts.controlled else None
            carried, used = accounts.send(slot, hertz)
            self._next += carried
            if frame is not None:
                self._follow(frame, slot, used, waiting)
        self._next = max(self._next, stop)

    def _follow(self, frame: Frame, slot: int, used: int, waiting: Bools | None) -> None:
        """Count the slots from `slot` that were just carried under a plan."""
        self.tally.used_slots += used
        self.tally.stale_slots += used * self._stale
        if waiting is not None:
            own = frame.share[slot - frame.start : self._next - frame.start] > 0
            self.accounts.planned_slots += own.sum(axis=0) * waiting
        if self._next == frame.end:
            self.promises.settle(frame)
            self._frame = None

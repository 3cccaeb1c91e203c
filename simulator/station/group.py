"""One group of users at the base station, with its own share of the band and its own plans."""

from collections.abc import Callable, Sequence

import numpy as np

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
        self._execution = self._make_execution(self.accounts)
        self._frame: Frame | None = None
        self._stale = False

    def adopt(self, start: int, end: int, now_s: float) -> None:
        """Start the frame [start, end) of the run's slots, under the newest plan that is ready."""
        schedule = self.inbox.adopt(start, now_s)
        self._frame = frame = None if schedule is None else frame_of(schedule, self.accounts, start, end)
        self._stale = self._planned and (schedule is None or schedule.start != start)
        self.tally.stale += self._stale
        if schedule and frame:
            self.accounts.boost_energy(frame.energy_boost)
            self.promises.make(frame)
            self.tally.add(schedule.plan, frame.end - frame.start)

    def is_idle(self) -> bool:
        """Whether nothing more can happen in this frame."""
        return self._frame is None and not self.accounts.remaining_bits.any()

    def send(self, slot: int) -> None:
        """Carry one slot, counted from the period's start."""
        hertz = self._execution.band(slot, self._frame)
        self.accounts.send(slot, hertz)
        if self._frame is not None and np.count_nonzero(hertz):
            self.tally.used_slots += 1
            self.tally.stale_slots += self._stale
        if self._frame is not None and slot + 1 == self._frame.end:
            self.promises.settle(self._frame)
            self._frame = None

"""Plans as the base station holds them, and which of them is in force."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from policies.arrays import Bools, Floats
from policies.plan import Plan
from policies.problem import User


@dataclass(frozen=True, eq=False)
class Schedule:
    """A valid plan, made for the frame that begins at `start`. `rows` maps a member's id to its row.

    forecast: (users, slots), the gains that it assumed. promised_bits: (users,), or None for a plan that promises
    whatever it carries on that forecast. assured: (users,), false where the wanted reliability was out of reach.
    A plan with an `end` is rolling: later frames go on where it has got to, until that slot. Any other starts again
    in every frame in which it is in force.
    """

    plan: Plan
    start: int
    rows: dict[int, int]
    forecast: Floats
    promised_bits: Floats | None
    assured: Bools
    end: int | None = None
    on_adoption: Callable[[float], None] | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        users: Sequence[User],
        start: int,
        promising: bool,
        end: int | None = None,
        on_adoption: Callable[[float], None] | None = None,
    ) -> Self:
        promised = None
        if promising:
            promised = np.array([user.demand_bits for user in users]) * plan.fraction
            promised[list(plan.unserved)] = 0
        forecast = np.array([user.gains[: plan.slots] for user in users]).reshape(plan.share.shape)
        assured = np.array([user.assured for user in users], dtype=np.bool_)
        return cls(
            plan,
            start,
            {user.id: row for row, user in enumerate(users)},
            forecast,
            promised,
            assured,
            end,
            on_adoption,
        )

    def columns(self, start: int, end: int) -> slice:
        """The plan's slots that apply in the frame [start, end)."""
        first = 0 if self.end is None else start - self.start
        return slice(first, max(first, min(first + end - start, self.plan.slots)))

    def hertz(self, member: int, start: int, end: int) -> list[float]:
        """A member's band in those slots."""
        columns = self.columns(start, end)
        if member not in self.rows:
            return [0.0] * (columns.stop - columns.start)
        return [share * self.plan.bandwidth_hz for share in self.plan.share[self.rows[member], columns].tolist()]


class Inbox:
    """One group's plans: the one in force, and those that wait for their time."""

    def __init__(self) -> None:
        self._in_force: Schedule | None = None
        self._ready: list[Schedule] = []

    def receive(self, schedule: Schedule) -> None:
        self._ready.append(schedule)

    def schedule_at(self, start: int) -> Schedule | None:
        """The plan that a frame starting at `start` will follow, unless a newer one arrives first."""
        newest = next((each for each in reversed(self._ready) if each.start <= start), self._in_force)
        return None if newest is None or (newest.end is not None and newest.end <= start) else newest

    def adopt(self, start: int, now_s: float) -> Schedule | None:
        """At a boundary the newest plan that is ready and due takes over. Failing one, the old plan stays."""
        schedule = self.schedule_at(start)
        if schedule is not self._in_force and schedule is not None and schedule.on_adoption is not None:
            schedule.on_adoption(now_s)
        self._in_force = schedule
        self._ready = [each for each in self._ready if each.start > start]
        return schedule

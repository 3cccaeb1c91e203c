"""Plans as the base station holds them, and which of them is in force."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Bools, Floats, Ints
from policies.plan import Plan
from policies.problem import User, Users


@dataclass(eq=False, slots=True)
class Schedule:
    """A valid plan, made in the slot `released` for the window that begins at `start`.

    `ids` are those of the members in its rows. Those in `picking` pick their own slots as they come.

    forecast: (users, horizon), the gains that it assumed, which its twins made of the `plain_forecast`.
    promised_bits: (users,), or None for a plan that promises
    whatever it carries on that forecast. assured: (users,), false where the wanted reliability was out of reach,
    or None if nowhere. A plan with an `end` is rolling: later windows go on where it has got to, until that slot.
    Any other starts again in every window in which it is in force.
    """

    plan: Plan
    released: int
    start: int
    ids: tuple[int, ...]
    forecast: Floats
    promised_bits: Floats | None
    assured: Bools | None
    end: int | None = None
    on_adoption: Callable[[float], None] | None = None
    picking: tuple[int, ...] = ()
    plain_forecast: Floats | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        users: Sequence[User],
        released: int,
        start: int,
        promising: bool,
        end: int | None = None,
        on_adoption: Callable[[float], None] | None = None,
        picking: tuple[int, ...] = (),
        plain_forecast: Floats | None = None,
    ) -> Self:
        users, promised = Users.of(users), None
        if promising:
            promised = users.demand_bits * plan.fraction
            for user in plan.unserved:
                promised[user] = 0
        forecast = np.ascontiguousarray(users.gains)
        return cls(
            plan,
            released,
            start,
            users.ids,
            forecast,
            promised,
            users.assured,
            end,
            on_adoption,
            picking,
            plain_forecast,
        )

    def covers(self, start: int, end: int) -> bool:
        """Whether it has shares for any slot of the window [start, end)."""
        columns = self.columns(start, end)
        return bool(self.ids) and columns.stop > columns.start

    def columns(self, start: int, end: int) -> slice:
        """The plan's slots that apply in the window [start, end)."""
        first = 0 if self.end is None else start - self.start
        return slice(first, max(first, min(first + end - start, self.plan.slots)))


class Places:
    """Where some users stand in a list of ids. Those who are not `listed` there have the row -1."""

    def __init__(self, ids: tuple[int, ...], users: tuple[int, ...]) -> None:
        rows = {user: row for row, user in enumerate(ids)}
        self.rows: Ints = np.array([rows.get(user, -1) for user in users], np.int64)
        self.listed: Bools = self.rows >= 0
        self._are_all_listed = bool(self.listed.all())
        self._are_the_same = ids == users

    def pick(self, values: NDArray[Any], default: float = 0.0) -> NDArray[Any]:
        """The users' own values, from an array whose last axis follows the list."""
        if self._are_the_same:
            return values.copy()
        if not values.shape[-1]:
            return np.full((*values.shape[:-1], self.rows.size), default)
        picked = values.take(self.rows, axis=-1)
        return picked if self._are_all_listed else np.where(self.listed, picked, default)


places_in = lru_cache(maxsize=64)(Places)
"""The same users come up from one plan to the next."""


class Inbox:
    """One group's plans: the one in force, and those that wait for their time."""

    def __init__(self) -> None:
        self._in_force: Schedule | None = None
        self._ready: list[Schedule] = []

    def receive(self, schedule: Schedule) -> None:
        self._ready.append(schedule)

    def schedule_at(self, start: int) -> Schedule | None:
        """The plan that a window starting at `start` will follow, unless a newer one arrives first."""
        newest = self._in_force
        for each in self._ready:
            if each.start <= start:
                newest = each
        return None if newest is None or (newest.end is not None and newest.end <= start) else newest

    def adopt(self, start: int, now_s: float) -> Schedule | None:
        """At a boundary the newest plan that is ready and due takes over. Failing one, the old plan stays."""
        schedule = self.schedule_at(start)
        if schedule is not self._in_force and schedule is not None and schedule.on_adoption is not None:
            schedule.on_adoption(now_s)
        self._in_force = schedule
        self._ready = [each for each in self._ready if each.start > start]
        return schedule

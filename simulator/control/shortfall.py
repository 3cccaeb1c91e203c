"""The band that a run's overloaded plans would have needed. It is worked out afterwards, and costs no latency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from policies.baselines.admission import least_band
from policies.plan import Plan
from policies.problem import Problem, User


@dataclass
class Shortfall:
    """Of the first overloaded plan of each period, it keeps the one that carried least of what was due.

    A period's later plans inherit what the first left undone, so they would overstate the need.
    """

    _seen: set[tuple[int, int]] = field(default_factory=set)
    _least_part: float = math.inf
    _worst: tuple[Problem, Sequence[User]] | None = None

    def note(self, group: int, period: int, problem: Problem, users: Sequence[User], plan: Plan) -> None:
        if plan.status != "overloaded" or (group, period) in self._seen:
            return
        self._seen.add((group, period))
        if (part := plan.fraction / problem.due * (1 - len(plan.unserved) / len(users))) < self._least_part:
            self._least_part, self._worst = part, (problem, users)

    def needed_boost(self, max_boost: float) -> float | None:
        """None if no plan was overloaded, or if more band would not have helped it."""
        needed = 0.0 if self._worst is None else least_band(*self._worst)
        return needed if needed > max_boost else None

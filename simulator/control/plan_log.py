"""The record of a run's plans, and of the decisions that a slot scheduler makes ahead."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from policies.arrays import Records, record_type
from policies.baselines.admission import least_band
from policies.errors import InputError
from policies.plan import Plan, Signalling
from policies.problem import Problem, User, Users
from simulator.latency.compute import Cost
from simulator.scenario.keys import MOST_ROWS
from simulator.scenario.timing import Release

NO_COST = Cost(0.0)

PLAN = record_type(
    "plan group release_slot due_slot due outcome status cause exposed adopted_s",
    "latency_s compute_s network_s unscaled_s users rounds message_bytes settled_after",
    "unserved slots fraction bandwidth_boost",
)
"""A row of plans.csv, with NaN for an empty cell. `outcome`, `status` and `cause` index the log's texts."""


@dataclass
class Attempt:
    """One real run of the planner or the scheduler, for so many `users`. If it failed, it has a `cause`."""

    users: int
    signalling: Signalling = field(default_factory=Signalling)
    cost: Cost = NO_COST
    plan: Plan | None = None
    cause: str | None = None


class PlanLog:
    """It has room for `most` rows.

    `posted` counts the plans that ended with terms, `summed` those that gave the coordinator a sum, `exposed` those
    that gave it more, and `withheld` those whose twins were too few to answer it. `turnover` counts the summed
    plans that were for other users than their group's summed plan before.
    """

    def __init__(self, most: int) -> None:
        if most > MOST_ROWS:
            raise InputError(f"plans.csv would have {most:,} rows, over the limit of {MOST_ROWS:,}; lower periods")
        self.warnings, self.texts = Counter[str](), dict[str | None, int]()
        self.posted = self.summed = self.exposed = self.withheld = self.turnover = self._count = 0
        self._rows, self._last_summed = np.zeros(most, PLAN), dict[int, tuple[int, ...]]()
        self._adopted_s, self._overloaded_in = self._rows["adopted_s"], dict[int, int]()
        self._least_part = math.inf
        self._worst: tuple[Problem, Sequence[User]] | None = None

    @property
    def rows(self) -> Records:
        return self._rows[: self._count]

    def add(self, release: Release, group: int, due: bool, attempt: Attempt | None, on_time: bool) -> int:
        """With no attempt the release was skipped. Only one that is `due` can be missed. Gives its row."""
        outcome, status, cause, exposed = "skipped", None if due else "idle", None, False
        costs: tuple[float | None, ...] = (None,) * 8
        made: tuple[float | None, ...] = (None,) * 4
        if attempt is not None:
            sent, cause, exposed = attempt.signalling, attempt.cause, attempt.signalling.exposed
            outcome = "failed" if cause is not None else "on_time" if on_time else "late"
            costs = (*attempt.cost, attempt.users, sent.rounds, sent.bytes, sent.settled_after)
            if (plan := attempt.plan) is not None:
                status = plan.status
                if plan.posted is None:
                    made = len(plan.unserved), plan.slots, plan.fraction, plan.bandwidth_boost
                else:
                    self.posted += 1
        texts = [self.texts.setdefault(text, len(self.texts)) for text in (outcome, status, cause)]
        self._rows[self._count] = (
            release.plan,
            group,
            release.now,
            release.start,
            due,
            *texts,
            exposed,
            None,
            *costs,
            *made,
        )
        self._count += 1
        return self._count - 1

    def adopt(self, row: int, now_s: float) -> None:
        self._adopted_s[row] = now_s

    def note_privacy(self, group: int, users: Users, signalling: Signalling) -> None:
        if signalling.summed:
            self.turnover += users.ids != self._last_summed.get(group, users.ids)
            self._last_summed[group] = users.ids
        self.summed += signalling.summed
        self.exposed += signalling.exposed
        self.withheld += signalling.withheld

    def note_overload(self, group: int, origin: int, problem: Problem, users: Users, plan: Plan) -> None:
        """Of the first overloaded plan of each period, keep the one that carried least of what was due.

        A period's later plans inherit what the first left undone, so they would overstate the need.
        """
        if plan.status != "overloaded" or self._overloaded_in.get(group) == origin:
            return
        self._overloaded_in[group] = origin
        if (part := plan.fraction / problem.due * (1 - len(plan.unserved) / len(users))) < self._least_part:
            self._least_part, self._worst = part, (problem, users)

    def needed_boost(self, max_boost: float) -> float | None:
        """The band that this plan would have needed, if there is a plan and more band would have helped."""
        needed = 0.0 if self._worst is None else least_band(*self._worst)
        return needed if needed > max_boost else None

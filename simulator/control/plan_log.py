"""The record of a run's plans."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from policies.plan import Plan, Traffic
from policies.problem import User, Users
from simulator.clock import Clock
from simulator.control.releases import Release
from simulator.control.shortfall import Shortfall
from simulator.latency.compute import Cost

NO_COST = Cost(0.0)


class PlanRow(TypedDict):
    plan: int
    period: int
    release_s: float
    due_s: float
    outcome: Literal["on_time", "late", "skipped", "failed"]
    missed: int
    latency_s: float | None
    adopted_s: float | None
    users: int | None
    unserved: int | None
    slots: int | None
    fraction: float | None
    bandwidth_boost: float | None
    rounds: int | None
    message_bytes: int | None
    status: str | None
    cause: str | None
    group: int
    due: int
    exposed: int
    compute_s: float | None
    network_s: float | None
    settled_after: int | None


@dataclass
class Attempt:
    """One real run of the planner. It has a `plan`, or the `cause` of its failure.

    `picking` is as in a `Schedule`.
    """

    users: Sequence[User] = ()
    traffic: Traffic = field(default_factory=Traffic)
    cost: Cost = NO_COST
    plan: Plan | None = None
    cause: str | None = None
    picking: tuple[int, ...] = ()


@dataclass
class PlanLog:
    """`rows` are those of plans.csv, and `costs` are by plan and group.

    `summed` counts the plans that gave the coordinator a sum, `exposed` those that gave it more, and `withheld`
    those whose twins were too few to answer it. `turnover` counts the summed plans that were for other users than
    their group's summed plan before.
    """

    rows: list[PlanRow] = field(default_factory=list)
    costs: dict[tuple[int, int], Cost] = field(default_factory=dict)
    shortfall: Shortfall = field(default_factory=Shortfall)
    warnings: Counter[str] = field(default_factory=Counter)
    summed: int = 0
    exposed: int = 0
    withheld: int = 0
    turnover: int = 0
    _last_summed: dict[int, tuple[int, ...]] = field(default_factory=dict)

    def note(self, attempt: Attempt, group: int) -> None:
        if attempt.traffic.summed:
            ids = Users.of(attempt.users).ids
            self.turnover += ids != self._last_summed.get(group, ids)
            self._last_summed[group] = ids
        self.summed += attempt.traffic.summed
        self.exposed += attempt.traffic.exposed
        self.withheld += attempt.traffic.withheld
        if attempt.plan and attempt.plan.warnings:
            self.warnings.update(attempt.plan.warnings)

    def open_row(self, release: Release, period: int, group: int, clock: Clock, due: bool) -> PlanRow:
        """Record the release as skipped, which it is unless the planner turns out to be free.

        It is `due` if some user has something to plan for. Only then can it be missed.
        """
        self.rows.append({
            "plan": release.plan, "period": period,
            "release_s": clock.seconds(release.now), "due_s": clock.seconds(release.start),
            "outcome": "skipped", "missed": int(due), "latency_s": None, "adopted_s": None,
            "users": None, "unserved": None, "slots": None, "fraction": None, "bandwidth_boost": None,
            "rounds": None, "message_bytes": None, "status": None if due else "idle", "cause": None,
            "group": group, "due": int(due), "exposed": 0, "compute_s": None, "network_s": None,
            "settled_after": None,
        })  # fmt: skip
        return self.rows[-1]


def fill_row(row: PlanRow, attempt: Attempt, on_time: bool) -> None:
    """An attempt with no `cause` of failure is a plan, or a slot scheduler's decision."""
    is_made = attempt.cause is None
    row.update({
        "outcome": ("on_time" if on_time else "late") if is_made else "failed",
        "missed": int(row["due"] and not (is_made and on_time)),
        "latency_s": attempt.cost.latency_s,
        "compute_s": attempt.cost.compute_s,
        "network_s": attempt.cost.network_s,
        "settled_after": attempt.traffic.settled_after,
        "users": len(attempt.users),
        "rounds": attempt.traffic.rounds,
        "message_bytes": attempt.traffic.bytes,
        "exposed": int(attempt.traffic.exposed),
        "cause": attempt.cause,
    })  # fmt: skip
    if (plan := attempt.plan) is not None:
        row.update({
            "unserved": len(plan.unserved),
            "slots": plan.slots,
            "fraction": plan.fraction,
            "bandwidth_boost": plan.bandwidth_boost,
            "status": plan.status,
        })  # fmt: skip

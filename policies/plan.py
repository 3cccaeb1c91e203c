"""A planner's result: the plan, and the messages that it took."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import sub
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.jit import stopwatch_s
from policies.problem import Kind, Problem, User, Users
from policies.radio import carried

Status = Literal["optimal", "feasible", "approximate", "capped", "overloaded", "idle", "withheld", "posted"]

Item = TypeVar("Item")
Made = TypeVar("Made")


@dataclass
class Signalling:
    """What a plan cost, and whether it `exposed` a user: gave the coordinator more than sums that hide it.

    `asked` holds the twins in each round. `twins_s` is the time in the twins' timed steps.
    An anytime coordinator that ran out of time `settled_after` so many rounds. Twins are timed one by one
    only if they run in `parallel`. The coordinator got a sum if the plan `summed`, and for one that was `withheld`
    the twins were too few to answer.
    """

    asked: list[int] = field(default_factory=list)
    bytes: int = 0
    twins_s: float = 0.0
    slowest_twins_s: float = 0.0
    exposed: bool = False
    settled_after: int | None = None
    parallel: bool = False
    summed: bool = False
    withheld: bool = False

    @property
    def rounds(self) -> int:
        return len(self.asked)

    def add_step(self, seconds: Sequence[float]) -> None:
        """Count one step that all twins take at once, from the time that each took."""
        self.twins_s += sum(seconds)
        self.slowest_twins_s += max(seconds, default=0.0)

    def timed(self, step: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
        """Take a step for each twin's item, and count it as one that they take at once."""
        made, stamps = [], [stopwatch_s()]
        for item in items:
            made.append(step(item))
            stamps.append(stopwatch_s())
        self.add_step(list(map(sub, stamps[1:], stamps)))
        return made

    def in_blocks(self, make: Callable[[Users, int], Made], users: Users) -> list[Made]:
        """Make one block of all twins, or in `parallel` one of each. `make` also gets the block's first seat."""
        if not self.parallel:
            return [make(users, 0)]
        return self.timed(lambda seat: make(users[seat : seat + 1], seat), range(len(users)))

    def add_needs(self, users: int, horizon: int, rounds: int) -> None:
        """Count the trips on which twins hand over their demand, energy, power and forecast."""
        self.asked += [users] * rounds
        self.bytes += 8 * users * (3 + horizon)


@dataclass(frozen=True)
class Verdict:
    """What the coordinator knows of the plan it made."""

    slots: int
    boost: float = 1.0
    fraction: float = 1.0
    status: Status = "feasible"
    bound: dict[str, float] = field(default_factory=dict)


class Posted(NamedTuple):
    """The `terms` with which a plan ends in place of shares. The `twins` turn them into requests in every slot.

    Those are a `Scheduler`, or `OwnRequests` for the twins of a user's planner.
    """

    terms: tuple[Any, ...]
    twins: Any


@dataclass(frozen=True, eq=False)
class Plan:
    """Who sends when, as `plan_instance` returns it. Rows follow the order in which the users were given.

    Attributes:
        problem: "p1" or "p2" at fixed power, or "p3" with power control.
        share: Parts of `bandwidth_hz`, (users, slots). In P3 each is 0 or 1.
        bandwidth_hz, bandwidth_boost: The band that it takes, and that band's multiple of the cell's.
        energy_j, energy_boost: What each user spends, and the multiple of its budget that allows it; (users,).
        unserved, fraction: The rows whose demand is not met, and the part of its demand that every other gets.
            In P1 that is below 1 only in overload, and in P2 it is the paper's gamma.
        status: An "optimal" plan is within 0.1% of its bound, a "feasible" one is not proven so close, and a
            "capped" one met a limit on rounds or time. A step of `rolling` is "approximate": it proves no bound,
            and may leave some demand to later steps. A plan may also be "overloaded" or "idle".
        bound: What is proven for the served users. No plan shorter than "slots" works without a boost, and at this
            length none has a lower "boost" or "energy_excess", or a higher "fraction".
        solve_s, warnings: The wall time that it took, and what to know of how it was made.
        power_w: The power that goes with each share, or None where everyone sends at its fixed power.
    """

    problem: Kind
    share: Floats
    bandwidth_hz: float
    bandwidth_boost: float
    energy_j: Floats
    energy_boost: Floats
    unserved: tuple[int, ...]
    fraction: float
    status: Status
    bound: dict[str, float]
    solve_s: float
    warnings: tuple[str, ...] = ()
    signalling: Signalling = field(default_factory=Signalling, repr=False)
    power_w: Floats | None = None
    posted: Posted | None = field(default=None, repr=False)

    @property
    def slots(self) -> int:
        return int(self.share.shape[1])

    @property
    def rounds(self) -> int:
        return self.signalling.rounds

    @property
    def message_bytes(self) -> int:
        return self.signalling.bytes

    def to_dict(self) -> dict[str, Any]:
        """The document that `twinsched plan --json` prints."""
        return {
            "format_version": 1,
            "problem": self.problem,
            "status": self.status,
            "slots": self.slots,
            "bandwidth_hz": self.bandwidth_hz,
            "bandwidth_boost": self.bandwidth_boost,
            "fraction": self.fraction,
            "unserved": list(self.unserved),
            "energy_j": self.energy_j.tolist(),
            "energy_boost": self.energy_boost.tolist(),
            "bound": self.bound,
            "warnings": list(self.warnings),
            "rounds": self.rounds,
            "message_bytes": self.message_bytes,
            "solve_s": self.solve_s,
            "share": self.share.tolist(),
        }


def plan_of(
    share: Floats,
    boost: float,
    problem: Problem,
    users: Sequence[User],
    status: Status | None,
    signalling: Signalling | None = None,
    power_w: Floats | None = None,
) -> Plan:
    """The plan of some shares and any powers, (users, slots). Its fraction is the least that anyone gets."""
    radio, users = problem.radio, Users.of(users)
    sent_w = users.power_w if power_w is None else power_w
    bits, energy_j = carried(share, radio.bandwidth_hz * boost, sent_w, users.gains, radio)
    parts = (bits / users.demand_bits).tolist()
    unserved = tuple([user for user, part in enumerate(parts) if not part > 0])
    fraction = min([1.0, *[part for part in parts if part > 0]])
    whole = not unserved and fraction >= 1 - ROUNDOFF
    return Plan(
        problem=problem.kind,
        share=share,
        bandwidth_hz=radio.bandwidth_hz * boost,
        bandwidth_boost=boost,
        energy_j=energy_j,
        energy_boost=np.ones(len(users)),
        unserved=unserved,
        fraction=fraction,
        status=status or ("feasible" if whole else "overloaded"),
        bound={},
        solve_s=0.0,
        signalling=signalling or Signalling(),
        power_w=power_w,
    )


def withheld_plan(problem: Problem, users: Sequence[User], signalling: Signalling) -> Plan:
    """It has no slots. The users then share the band by their own thresholds."""
    return plan_of(np.zeros((len(users), 0)), 1.0, problem, users, "withheld", signalling)


def posted_plan(problem: Problem, users: int, posted: Posted, signalling: Signalling) -> Plan:
    """It has no slots, and promises nothing."""
    return Plan(
        problem=problem.kind,
        share=np.zeros((users, 0)),
        bandwidth_hz=problem.radio.bandwidth_hz,
        bandwidth_boost=1.0,
        energy_j=np.zeros(users),
        energy_boost=np.ones(users),
        unserved=(),
        fraction=1.0,
        status="withheld" if signalling.withheld else "posted",
        bound={},
        solve_s=0.0,
        signalling=signalling,
        posted=posted,
    )


def idle_plan(problem: Problem) -> Plan:
    return _idle_plan(problem.kind, problem.radio.bandwidth_hz)


@lru_cache(maxsize=4)  # more than half of a rolling run's plans may be this one
def _idle_plan(kind: Kind, bandwidth_hz: float) -> Plan:
    return Plan(kind, np.zeros((0, 0)), bandwidth_hz, 1.0, np.zeros(0), np.zeros(0), (), 1.0, "idle", {}, 0.0)

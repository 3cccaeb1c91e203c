"""Plans and slots from bare shares, as rolling and users' own policies give them."""

from collections.abc import Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.carrying import carried
from policies.federation.twins import Traffic
from policies.plan import Plan, Status
from policies.problem import ROUNDOFF, Kind, Problem, User
from policies.protocols import PlanningPolicy
from policies.users import Users
from policies.validation import InvalidPlanError

TINIEST_SHARE = 1e-100
"""Smaller shares above 0 are raised to this, or the noise in their band would be 0 and their rate infinite."""


def plan_of(
    share: Floats,
    boost: float,
    problem: Problem,
    users: Sequence[User],
    status: Status | None,
    traffic: Traffic | None = None,
) -> Plan:
    """The base station's plan from shares, (users, slots). Its fraction is the least that anyone gets."""
    radio, users = problem.radio, Users.of(users)
    bits, energy_j = carried(share, radio.bandwidth_hz * boost, users.power_w, users.gains, radio)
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
        traffic=traffic or Traffic(),
    )


def idle_plan(problem: Problem) -> Plan:
    return _idle_plan(problem.kind, problem.radio.bandwidth_hz)


@lru_cache(maxsize=4)  # more than half of a rolling run's plans may be this one
def _idle_plan(kind: Kind, bandwidth_hz: float) -> Plan:
    return Plan(kind, np.zeros((0, 0)), bandwidth_hz, 1.0, np.zeros(0), np.zeros(0), (), 1.0, "idle", {}, 0.0)


class OwnPlanner:
    """Runs a user's `PlanningPolicy` in the place of a planner. `traffic` is that of the latest plan."""

    def __init__(self, policy: PlanningPolicy) -> None:
        self.policy, self.traffic = policy, Traffic()

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        traffic = self.traffic = Traffic()
        if not users:
            return idle_plan(problem)
        given = tuple(users)
        for user in given:  # the plan is judged on these
            user.gains.flags.writeable = False
        traffic.exposed = getattr(self.policy, "private", False) is not True
        try:
            answer: Any = self.policy.plan(problem, given, rng)
        finally:  # read afterwards, so that a policy can count its rounds as it goes
            traffic.add_needs(len(users), problem.horizon, rounds_of(self.policy))
        boost = 1.0
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 0:
            answer, boost = answer[0], float(answer[1])
        share = _numbers(answer)
        if share.ndim != 2 or len(share) != len(users) or share.shape[1] > problem.horizon:
            raise InvalidPlanError(
                f"share has the shape {share.shape}, not {len(users)} users x at most {problem.horizon} slots"
            )
        if not 1 <= boost < np.inf:
            raise InvalidPlanError(f"the boost is {boost}, but should be a number from 1")
        traffic.bytes += share.nbytes
        return plan_of(share, boost, problem, users, None, traffic)


def rounds_of(policy: PlanningPolicy) -> int:
    """The round trips that a user's planner pays for: its attribute `rounds`, or one."""
    rounds = getattr(policy, "rounds", 1)
    if isinstance(rounds, bool) or not isinstance(rounds, Real) or not float(rounds).is_integer() or rounds < 0:
        raise InvalidPlanError(f"its attribute rounds is {rounds!r}, but should be a whole number of round trips")
    return int(float(rounds))


def slot_shares(answer: object, users: int) -> Floats:
    """A `SlotPolicy`'s answer, if it is valid."""
    share = _numbers(answer)
    if share.shape != (users,):
        raise InvalidPlanError("share should give one number for each user in slot.ids")
    if share.sum() > 1 + ROUNDOFF:
        raise InvalidPlanError("the shares add up to more than 1")
    return share


def _numbers(answer: object) -> Floats:
    share = np.asarray(answer)
    if share.dtype.kind not in "biuf":
        raise InvalidPlanError(f"the answer is a {type(answer).__name__}, not an array of shares")
    share = share.astype(np.float64)
    least, most = (share.min(), share.max()) if share.size else (1.0, 1.0)
    if not (least >= 0 and most <= 1 + ROUNDOFF):
        raise InvalidPlanError("a share is not a number from 0 to 1")
    if least < TINIEST_SHARE:
        share[(share > 0) & (share < TINIEST_SHARE)] = TINIEST_SHARE
    return share
